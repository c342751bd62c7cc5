# Bash completion for vow. The flags and the kinds of finding come from `vow --help`.
# shellcheck shell=bash

_vow_offer() { mapfile -t COMPREPLY < <(compgen "$@" -- "${COMP_WORDS[COMP_CWORD]}"); }

# The help lists the flags in sections, under headings such as "For `vow run`:".
_vow_flags() {
    "$1" --help | sed -n -E "/^For (any|.*vow $2)/,/^\$/ s/^  (--[a-z-]+).*/\\1/p"
}

# Prints the index of the word that names the program to run, if the cursor has got that far.
_vow_program_at() {
    local at valued
    valued=$("$1" --help | sed -n -E 's/^  (--[a-z-]+) [A-Z]+ .*/ \1 /p')
    for ((at = 2; at <= COMP_CWORD; at++)); do
        case ${COMP_WORDS[at]} in
        --) [ "$at" = "$COMP_CWORD" ] || echo $((at + 1)); return ;;
        =) ((at++)) ;;
        -*) [[ $valued != *" ${COMP_WORDS[at]} "* || ${COMP_WORDS[at + 1]} == = ]] || ((at++)) ;;
        *) echo "$at"; return ;;
        esac
    done
}

_vow() {
    local command=${COMP_WORDS[1]} before=${COMP_WORDS[COMP_CWORD - 1]} program=
    [[ $command != run && $command != hunt ]] || program=$(_vow_program_at "$1")
    if [ "$COMP_CWORD" = 1 ]; then
        _vow_offer -W "$("$1" --help | sed -n -E 's/^(usage:)? +vow ([a-z]+).*/\2/p') --help --version"
    elif [ "$program" = "$COMP_CWORD" ]; then
        _vow_offer -c
    elif [ -n "$program" ]; then
        COMPREPLY=()
    elif [ "$before" = --expect ]; then
        _vow_offer -W "$("$1" --help | sed -n 's/^Kinds: //p')"
    elif [ "$before" = --on-finding ]; then
        _vow_offer -W 'exit abort continue'
    elif [[ ${COMP_WORDS[COMP_CWORD]} == -* ]]; then
        _vow_offer -W "$(_vow_flags "$1" "$command")"
    elif [[ $command == inspect && ${COMP_WORDS[COMP_CWORD]} == [0-9]* ]]; then
        _vow_offer -W "$(cd /proc && echo [0-9]*)"
    fi
}

complete -o default -F _vow vow
