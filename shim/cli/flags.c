#include "shim/cli/flags.h"

#include "shim/cli/base/io.h"
#include "shim/cli/output/suppress.h"
#include "shim/shared/names.h"
#include "shim/shared/protocol.h"

#include <getopt.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

static const char usage[] =
    "usage: vow run [OPTION...] -- PROGRAM [ARG...]   check a program and all that it starts\n"
    "       vow hunt [OPTION...] -- PROGRAM [ARG...]  run it with delays until a rare hang "
    "happens\n"
    "       vow inspect [OPTION...] PID|CORE          explain a hung process, or a core file\n"
    "       vow report [OPTION...] FILE|FOLDER...     merge and render saved JSON Lines\n";

static const char statuses[] =
    "Exit status: 66 after a finding, 125 to 127 if the check could not run, else the program's.\n";

enum type {
    SWITCH,
    PATH,
    SECONDS,
    SECONDS_OR_ZERO,
    COUNT,
    JOBS,
    SEED,
    PLAN,
    ACTION,
    KIND,
    HELP,
    VERSION
};

enum { ANY = ~0, RUNS = COMMAND_RUN | COMMAND_HUNT, MOST_JOBS = 256, FIRST_CODE = 256 };

#define IN(member) offsetof(struct settings, member)

static const struct flag {
    const char *name, *value;
    int commands;
    enum type type;
    size_t offset;
    const char *help;
} flags[] = {
    {"json", "FILE", ANY, PATH, IN(files.paths[FILE_JSON]),
     "write the findings as JSON Lines; - is standard output"},
    {"junit", "FILE", ANY, PATH, IN(files.paths[FILE_JUNIT]), "... as JUnit XML"},
    {"sarif", "FILE", ANY, PATH, IN(files.paths[FILE_SARIF]), "... as SARIF 2.1.0"},
    {"dot", "FILE", ANY, PATH, IN(files.paths[FILE_DOT]), "... as Graphviz wait graphs"},
    {"suppressions", "FILE", ANY, PATH, IN(findings.suppressions),
     "ignore the findings that a kind:glob line matches"},
    {"help", NULL, ANY, HELP, 0, ""},
    {"version", NULL, ANY, VERSION, 0, ""},
    {"output-dir", "FOLDER", RUNS, PATH, IN(files.folder),
     "write JSON Lines to a new file there, for `vow report`"},
    {"timeout", "SECONDS", RUNS, SECONDS, IN(timeout),
     "then explain every process and end the tree"},
    {"stall-grace", "SECONDS", RUNS, SECONDS_OR_ZERO, IN(stall_grace),
     "how long a stall must last while another process runs (10)"},
    {"on-finding", "ACTION", RUNS, ACTION, IN(on_finding), "exit (the default), abort or continue"},
    {"expect", "KIND", RUNS, KIND, IN(expect),
     "pass only if this kind of finding, and no other, occurs"},
    {"stats", NULL, RUNS, SWITCH, IN(stats), "say what was watched, and what could not be"},
    {"shake", "PLAN", COMMAND_RUN, PLAN, IN(shake),
     "delay threads as a hunt has printed, or by a seed"},
    {"lock-order", NULL, COMMAND_RUN, SWITCH, IN(lock_order),
     "also report orders of locks that could deadlock"},
    {"runs", "N", COMMAND_HUNT, COUNT, IN(hunt.runs), "stop after this many runs (100)"},
    {"seconds", "SECONDS", COMMAND_HUNT, SECONDS, IN(hunt.seconds),
     "start no run after this long (60)"},
    {"jobs", "N", COMMAND_HUNT, JOBS, IN(hunt.jobs), "runs at a time (1)"},
    {"seed", "N", COMMAND_HUNT, SEED, IN(hunt.seed), "of the delays (1)"},
};

enum { FLAGS = sizeof flags / sizeof *flags };

int flags_misuse(const char *format, const char *word) {
    complain(format, word);
    fputs("Try `vow --help`.\n", stderr);
    return PROTOCOL_STATUS_ERROR;
}

static const char *commands_of(const struct flag *flag) {
    return flag->commands == ANY           ? "any command"
           : flag->commands == RUNS        ? "`vow run` and `vow hunt`"
           : flag->commands == COMMAND_RUN ? "`vow run`"
                                           : "`vow hunt`";
}

static int print_help(void) {
    fputs(usage, stdout);
    for (const struct flag *flag = flags; flag < flags + FLAGS; flag++) {
        if (flag == flags || flag->commands != flag[-1].commands)
            printf("\nFor %s:\n", commands_of(flag));
        int length = printf("  --%s%s%s", flag->name, flag->value ? " " : "",
                            flag->value ? flag->value : "");
        printf("%*s%s\n", *flag->help ? 25 - length : 0, "", flag->help);
    }
    fputs("\nKinds:", stdout);
    for (int kind = 0; kind < FINDING_NOTICE; kind++) printf(" %s", names_of_findings.words[kind]);
    return printf("\n%s", statuses) < 0;
}

static int refuse(const struct flag *flag, const char *wanted) {
    char format[128];
    snprintf(format, sizeof format, "--%s takes %s, not '%%s'", flag->name, wanted);
    return flags_misuse(format, optarg);
}

static int apply(const struct flag *flag, void *place) {
    char *end;
    double number = flag->value ? strtod(optarg, &end) : 0;
    bool is_number = flag->value && *optarg && !*end;
    switch (flag->type) {
    case HELP:
        return print_help();
    case VERSION:
        return puts("vow " VOW_VERSION) < 0;
    case SWITCH:
        *(bool *)place = true;
        return FLAGS_GO_ON;
    case PATH:
    case KIND:
        *(const char **)place = optarg;
        if (flag->type == PATH) return *optarg ? FLAGS_GO_ON : refuse(flag, "a path");
        return suppress_is_kind(optarg) ? FLAGS_GO_ON : refuse(flag, "a kind of finding");
    case SECONDS:
    case SECONDS_OR_ZERO:
        *(double *)place = number;
        if (is_number && (number > 0 || (number == 0 && flag->type == SECONDS_OR_ZERO)))
            return FLAGS_GO_ON;
        return refuse(flag, flag->type == SECONDS ? "a number of seconds above 0"
                                                  : "a number of seconds");
    case COUNT:
    case JOBS:
    case SEED:
        if (!is_number ||
            !(number >= (flag->type != SEED) &&
              number <= (flag->type == JOBS ? MOST_JOBS : UINT32_MAX)) ||
            number != (uint32_t)number)
            return refuse(flag, flag->type == SEED   ? "a whole number below 2^32"
                                : flag->type == JOBS ? "a whole number from 1 to 256"
                                                     : "a whole number above 0");
        *(uint32_t *)place = (uint32_t)number;
        return FLAGS_GO_ON;
    case PLAN:
        *(const char **)place = optarg;
        return strlen(optarg) < PLAN_TEXT &&
                       plan_parse(&(struct plan){0}, optarg, optarg + strlen(optarg))
                   ? FLAGS_GO_ON
                   : refuse(flag, "a seed, or a plan from `vow hunt`");
    case ACTION:
        for (enum options_action action = 0; action < OPTIONS_ACTIONS; action++)
            if (!strcmp(optarg, options_actions[*(enum options_action *)place = action]))
                return FLAGS_GO_ON;
        break;
    }
    return refuse(flag, "exit, abort or continue");
}

/* A program's own flags are left alone. */
int flags_parse(struct settings *settings, enum command command, int count, char **words) {
    struct option options[FLAGS + 1] = {{0}};
    for (int i = 0; i < FLAGS; i++)
        options[i] = (struct option){flags[i].name, flags[i].value != NULL, NULL, FIRST_CODE + i};
    for (int code, status;
         (code = getopt_long(count, words, command & RUNS ? "+:h" : ":h", options, NULL)) != -1;) {
        if (code == 'h') return print_help();
        if (code == ':') return flags_misuse("%s needs a value", words[optind - 1]);
        if (code == '?')
            return flags_misuse("unknown option '%s'", optopt && optopt < FIRST_CODE
                                                           ? (char[]){'-', (char)optopt, 0}
                                                           : words[optind - 1]);
        const struct flag *flag = &flags[code - FIRST_CODE];
        if (flag->commands != ANY && !(flag->commands & (int)command)) {
            char message[96];
            snprintf(message, sizeof message, "--%s is only for %s", flag->name, commands_of(flag));
            return flags_misuse("%s", message);
        }
        if ((status = apply(flag, (char *)settings + flag->offset)) != FLAGS_GO_ON) return status;
    }
    return FLAGS_GO_ON;
}
