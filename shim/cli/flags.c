#include "shim/cli/flags.h"

#include "shim/shared/plan.h"

#include <getopt.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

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

enum { ANY = COMMANDS_ALL, RUNS = COMMANDS_THAT_RUN, MOST_JOBS = 256, FIRST_CODE = 256 };

#define IN(member) offsetof(struct settings, member)

static const struct flag {
    const char *name, *value;
    int commands;
    enum type type;
    size_t offset;
    const char *help;
} flags[] = {
    {"json", "FILE", ANY, PATH, IN(files.paths[FILE_JSON]), HELP_JSON},
    {"junit", "FILE", ANY, PATH, IN(files.paths[FILE_JUNIT]), HELP_JUNIT},
    {"sarif", "FILE", ANY, PATH, IN(files.paths[FILE_SARIF]), HELP_SARIF},
    {"dot", "FILE", ANY, PATH, IN(files.paths[FILE_DOT]), HELP_DOT},
    {"suppressions", "FILE", ANY, PATH, IN(findings.suppressions), HELP_SUPPRESSIONS},
    {"verbose", NULL, ANY, SWITCH, IN(findings.is_verbose), HELP_VERBOSE},
    {"help", NULL, ANY, HELP, 0, ""},
    {"version", NULL, ANY, VERSION, 0, ""},
    {"self-contained", NULL, RUNS | COMMAND_INSPECT, SWITCH, IN(self_contained),
     HELP_SELF_CONTAINED},
    {"history", "FILE", RUNS | COMMAND_INSPECT, PATH, IN(historian.path), HELP_HISTORY},
    {"output-dir", "FOLDER", RUNS, PATH, IN(files.folder), HELP_OUTPUT_DIR},
    {"timeout", "SECONDS", RUNS, SECONDS, IN(timeout), HELP_TIMEOUT},
    {"stall-grace", "SECONDS", RUNS, SECONDS_OR_ZERO, IN(stall_grace), HELP_STALL_GRACE},
    {"on-finding", "ACTION", RUNS, ACTION, IN(on_finding), HELP_ON_FINDING},
    {"expect", "KIND", RUNS, KIND, IN(expect), HELP_EXPECT},
    {"stats", NULL, RUNS, SWITCH, IN(stats), HELP_STATS},
    {"shake", "PLAN", COMMAND_RUN, PLAN, IN(shake), HELP_SHAKE},
    {"lock-order", NULL, COMMAND_RUN, SWITCH, IN(lock_order), HELP_LOCK_ORDER},
    {"sysroot", "FOLDER", COMMAND_INSPECT, PATH, IN(sysroot), HELP_SYSROOT},
    {"runs", "N", COMMAND_HUNT, COUNT, IN(hunt.runs), HELP_RUNS},
    {"seconds", "SECONDS", COMMAND_HUNT, SECONDS, IN(hunt.seconds), HELP_SECONDS},
    {"jobs", "N", COMMAND_HUNT, JOBS, IN(hunt.jobs), HELP_JOBS},
    {"seed", "N", COMMAND_HUNT, SEED, IN(hunt.seed), HELP_SEED},
};

enum { FLAGS = sizeof flags / sizeof *flags };

static int print_help(void) {
    usage_start_help();
    for (const struct flag *flag = flags; flag < flags + FLAGS; flag++)
        usage_add_flag(flag->commands, flag->name, flag->value, flag->help);
    return !usage_end_help();
}

static int refuse(const struct flag *flag, const char *wanted) {
    return usage_error(USAGE_WRONG_VALUE, flag->name, wanted, optarg);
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
        if (flag->type == PATH) return *optarg ? FLAGS_GO_ON : refuse(flag, TAKES_PATH);
        return report_kind_named(optarg) >= 0 ? FLAGS_GO_ON : refuse(flag, TAKES_KIND);
    case SECONDS:
    case SECONDS_OR_ZERO:
        *(double *)place = number;
        if (is_number && (number > 0 || (number == 0 && flag->type == SECONDS_OR_ZERO)))
            return FLAGS_GO_ON;
        return refuse(flag, flag->type == SECONDS ? TAKES_SECONDS : TAKES_SECONDS_OR_ZERO);
    case COUNT:
    case JOBS:
    case SEED:
        if (!is_number ||
            !(number >= (flag->type != SEED) &&
              number <= (flag->type == JOBS ? MOST_JOBS : UINT32_MAX)) ||
            number != (uint32_t)number)
            return refuse(flag, flag->type == SEED   ? TAKES_SEED
                                : flag->type == JOBS ? TAKES_JOBS
                                                     : TAKES_COUNT);
        *(uint32_t *)place = (uint32_t)number;
        return FLAGS_GO_ON;
    case PLAN:
        *(const char **)place = optarg;
        return strlen(optarg) < PLAN_TEXT &&
                       plan_parse(&(struct plan){0}, optarg, optarg + strlen(optarg))
                   ? FLAGS_GO_ON
                   : refuse(flag, TAKES_PLAN);
    case ACTION:
        for (enum options_action action = 0; action < OPTIONS_ACTIONS; action++)
            if (!strcmp(optarg, options_actions[*(enum options_action *)place = action]))
                return FLAGS_GO_ON;
        break;
    }
    return refuse(flag, TAKES_ACTION);
}

/* A program's own flags are left alone. */
int flags_parse(struct settings *settings, enum command command, int count, char **words) {
    struct option options[FLAGS + 1] = {{0}};
    for (int i = 0; i < FLAGS; i++)
        options[i] = (struct option){flags[i].name, flags[i].value != NULL, NULL, FIRST_CODE + i};
    for (int code, status;
         (code = getopt_long(count, words, command & RUNS ? "+:h" : ":h", options, NULL)) != -1;) {
        if (code == 'h') return print_help();
        if (code == ':') return usage_error(USAGE_NEEDS_VALUE, words[optind - 1]);
        if (code == '?')
            return usage_error(USAGE_UNKNOWN_OPTION, optopt && optopt < FIRST_CODE
                                                         ? (char[]){'-', (char)optopt, 0}
                                                         : words[optind - 1]);
        const struct flag *flag = &flags[code - FIRST_CODE];
        if (flag->commands != ANY && !(flag->commands & (int)command))
            return usage_error(USAGE_WRONG_COMMAND, flag->name, usage_commands(flag->commands));
        if ((status = apply(flag, (char *)settings + flag->offset)) != FLAGS_GO_ON) return status;
    }
    return FLAGS_GO_ON;
}
