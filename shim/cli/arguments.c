#include "arguments.h"

#include "io.h"
#include "kind.h"

#include <getopt.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char help[] =
    "usage: vow run [OPTION...] -- PROGRAM [ARG...]   watch a program and all that it starts\n"
    "       vow report [OPTION...] FILE...            render saved JSON Lines\n"
    "       vow inspect [OPTION...] PID               show the waits of a watched process\n"
    "\n"
    "vow turns a hang in a pthread program into a report that names the thread at fault.\n"
    "\n"
    "  --json FILE           write the findings as JSON Lines\n"
    "  --junit FILE          write them as JUnit XML\n"
    "  --sarif FILE          write them as SARIF 2.1.0\n"
    "  --dot FILE            write their wait graphs for Graphviz\n"
    "  --suppressions FILE   ignore findings that match a kind:glob line (run, report)\n"
    "  --timeout SECONDS     then report every thread's wait and end the program (run)\n"
    "  --on-finding ACTION   exit (the default), abort or continue (run)\n"
    "  --expect KIND         pass only if this finding occurs, and no other (run)\n"
    "  --stats               count the processes, threads and promises watched (run)\n"
    "  -h, --help            show this help\n"
    "  --version             show the version\n"
    "\n"
    "vow run exits 66 after a finding, 125 if it could not check, and otherwise as the\n"
    "program did. See vow(1).\n";

static const char *const commands[COMMANDS] = {"run", "report", "inspect", "render"};

/* The first flags are the formats. */
enum { SUPPRESSIONS = FORMATS, TIMEOUT, ON_FINDING, EXPECT, STATS, HELP, VERSION };
enum { FIRST_FLAG = 256 };

static const struct option flags[] = {
    {"json", required_argument, NULL, FIRST_FLAG + FORMAT_JSON},
    {"junit", required_argument, NULL, FIRST_FLAG + FORMAT_JUNIT},
    {"sarif", required_argument, NULL, FIRST_FLAG + FORMAT_SARIF},
    {"dot", required_argument, NULL, FIRST_FLAG + FORMAT_DOT},
    {"suppressions", required_argument, NULL, FIRST_FLAG + SUPPRESSIONS},
    {"timeout", required_argument, NULL, FIRST_FLAG + TIMEOUT},
    {"on-finding", required_argument, NULL, FIRST_FLAG + ON_FINDING},
    {"expect", required_argument, NULL, FIRST_FLAG + EXPECT},
    {"stats", no_argument, NULL, FIRST_FLAG + STATS},
    {"help", no_argument, NULL, FIRST_FLAG + HELP},
    {"version", no_argument, NULL, FIRST_FLAG + VERSION},
    {0}};

static noreturn void show(const char *text) {
    if (fputs(text, stdout) < 0 || fflush(stdout)) io_die("cannot write the output: %m");
    exit(EXIT_SUCCESS);
}

static double parse_seconds(const char *text) {
    char *end;
    double seconds = strtod(text, &end);
    if (*end || !(seconds > 0 && seconds <= INT_MAX))
        io_die("--timeout needs a positive number of seconds, not '%s'", text);
    return seconds;
}

static void parse_action(struct options *shim, const char *text) {
    char error[OPTIONS_ERROR_SIZE], *pair = io_format("on_finding=%s", text);
    if (strchr(text, ':') || !options_parse(shim, pair, error))
        io_die("--on-finding is exit, abort or continue, not '%s'", text);
    free(pair);
}

static unsigned parse_kind(const char *text) {
    enum finding_kind kind = kind_named(text, strlen(text));
    if (kind >= FINDING_NOTICE) io_die("--expect: unknown kind '%s' (%s)", text, kind_choices);
    return 1U << kind;
}

static void apply(struct arguments *arguments, int flag, const char *value) {
    if (flag == HELP) show(help);
    if (flag == VERSION) show("vow " VOW_VERSION "\n");
    if ((flag > SUPPRESSIONS && arguments->command != COMMAND_RUN) ||
        (flag == SUPPRESSIONS && arguments->command == COMMAND_INSPECT))
        io_die("--%s is no option of vow %s", flags[flag].name, commands[arguments->command]);
    if (flags[flag].has_arg && (!*value || !strncmp(value, "--", 2)))
        io_die("--%s needs a value", flags[flag].name);
    switch (flag) {
    case SUPPRESSIONS:
        arguments->suppressions = value;
        break;
    case TIMEOUT:
        arguments->timeout = parse_seconds(value);
        break;
    case ON_FINDING:
        parse_action(&arguments->shim, value);
        break;
    case EXPECT:
        arguments->expected |= parse_kind(value);
        break;
    case STATS:
        arguments->stats = true;
        break;
    default:
        arguments->outputs[flag] = value;
    }
}

static void apply_environment(struct arguments *arguments) {
    struct options *shim = &arguments->shim;
    char error[OPTIONS_ERROR_SIZE];
    if (!options_parse(shim, getenv("VOW_OPTIONS"), error)) io_die("VOW_OPTIONS: %s", error);
    if (*shim->json) arguments->outputs[FORMAT_JSON] = shim->json;
    if (*shim->suppressions) arguments->suppressions = shim->suppressions;
}

static enum command parse_command(const char *word) {
    if (!word) io_die("no command given; try 'vow run -- PROGRAM' or 'vow --help'");
    if (!strcmp(word, "--help") || !strcmp(word, "-h")) apply(NULL, HELP, NULL);
    if (!strcmp(word, "--version")) apply(NULL, VERSION, NULL);
    for (enum command command = 0; command < COMMANDS; command++)
        if (!strcmp(word, commands[command])) return command;
    io_die("unknown command '%s'; try 'vow run -- PROGRAM' or 'vow --help'", word);
}

void arguments_parse(struct arguments *arguments, int count, char **words) {
    *arguments = (struct arguments){.command = parse_command(count > 1 ? words[1] : NULL)};
    bool run = arguments->command == COMMAND_RUN;
    if (run) apply_environment(arguments);
    count--;
    words++;
    /* '+' leaves the program's own options alone. */
    for (int flag; (flag = getopt_long(count, words, run ? "+:h" : ":h", flags, NULL)) != -1;) {
        if (flag == ':') io_die("%s needs a value", words[optind - 1]);
        if (flag == '?' && optopt && optopt < FIRST_FLAG)
            io_die("unknown option '-%c'; try 'vow --help'", optopt);
        if (flag == '?') io_die("unknown option '%s'; try 'vow --help'", words[optind - 1]);
        apply(arguments, flag == 'h' ? HELP : flag - FIRST_FLAG, optarg);
    }
    arguments->operands = words + optind;
    arguments->append_json = arguments->command == COMMAND_RENDER ||
                             arguments->outputs[FORMAT_JSON] == arguments->shim.json;
}
