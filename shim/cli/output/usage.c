#include "shim/cli/output/usage.h"

#include "shim/cli/base/io.h"
#include "shim/shared/names.h"
#include "shim/shared/protocol.h"

#include <stdarg.h>
#include <stdio.h>

void usage_start_help(void) {
    puts("usage: vow run [OPTION...] -- PROGRAM [ARG...]     check a program and all that it "
         "starts\n"
         "       vow hunt [OPTION...] -- PROGRAM [ARG...]    run it with delays until a rare hang "
         "happens\n"
         "       vow inspect [OPTION...] PID|CORE [PROGRAM]  explain a hung process, or a core "
         "file\n"
         "       vow report [OPTION...] FILE|FOLDER...       merge and render saved JSON Lines");
}

const char *usage_commands(int commands) {
    return commands == COMMANDS_ALL        ? "any command"
           : commands == COMMANDS_THAT_RUN ? "`vow run` and `vow hunt`"
           : commands == COMMAND_INSPECT   ? "`vow inspect`"
           : commands & COMMAND_INSPECT    ? "`vow run`, `vow hunt` and `vow inspect`"
           : commands == COMMAND_RUN       ? "`vow run`"
                                           : "`vow hunt`";
}

void usage_add_flag(int commands, const char *name, const char *value, const char *help) {
    enum { HELP_COLUMN = 25 };
    static int previous;
    if (commands != previous) printf("\nFor %s:\n", usage_commands(commands));
    previous = commands;
    int length = printf("  --%s%s%s", name, value ? " " : "", value ? value : "");
    printf("%*s%s\n", *help ? HELP_COLUMN - length : 0, "", help);
}

bool usage_end_help(void) {
    fputs("\nKinds:", stdout);
    for (int kind = 0; kind < FINDING_NOTICE; kind++) printf(" %s", names_of_findings.words[kind]);
    return printf(
               "\nExit status: 66 after a finding, 125 to 127 if the check could not run, else the "
               "program's.\nManual: %s\n",
               usage_manual()) >= 0;
}

const char *usage_manual(void) {
    static char found[PATH_MAX];
    return find_beside_command(VOW_BIN_TO_DOC, found) ? found : "docs";
}

int usage_error(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fputs("vow: ", stderr);
    vfprintf(stderr, format, arguments);
    fputs("\nTry `vow --help`.\n", stderr);
    va_end(arguments);
    return PROTOCOL_STATUS_ERROR;
}
