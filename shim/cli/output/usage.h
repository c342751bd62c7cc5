/* The words of `vow --help`, and of complaints about the command line. */
#pragma once

#include <stdbool.h>

enum command {
    COMMAND_NONE = 0,
    COMMAND_RUN = 1,
    COMMAND_INSPECT = 2,
    COMMAND_REPORT = 4,
    COMMAND_RENDER = 8,
    COMMAND_HUNT = 16,
    COMMANDS_THAT_RUN = COMMAND_RUN | COMMAND_HUNT,
    COMMANDS_ALL = 31
};

/* The help is a start, a line for each flag, and an end, which returns false if it could not be
 * written. `commands` has bits of enum command, and `value` may be null. */
void usage_start_help(void);
void usage_add_flag(int commands, const char *name, const char *value, const char *help);
bool usage_end_help(void);

/* The folder that has the manual. */
const char *usage_manual(void);

#define HELP_JSON "write the findings as JSON Lines; - is standard output"
#define HELP_JUNIT "... as JUnit XML"
#define HELP_SARIF "... as SARIF 2.1.0"
#define HELP_DOT "... as Graphviz wait graphs"
#define HELP_SUPPRESSIONS "ignore the findings that a kind:glob line matches"
#define HELP_VERBOSE "show every thread and frame in the text"
#define HELP_SYSROOT "a copy of the files of the machine that wrote the core"
#define HELP_SELF_CONTAINED "nothing outside the run will signal it or connect to it"
#define HELP_HISTORY "learn who ends each wait from good runs, to explain a hang"
#define HELP_OUTPUT_DIR "write JSON Lines to a new file there, for `vow report`"
#define HELP_TIMEOUT "then explain every process and end the tree"
#define HELP_STALL_GRACE "how long a stall must last while another process runs (10)"
#define HELP_ON_FINDING "exit (the default), abort or continue"
#define HELP_EXPECT "pass only if this kind of finding, and no other, occurs"
#define HELP_STATS "say what was watched, and what could not be"
#define HELP_SHAKE "delay threads as a hunt has printed, or by a seed"
#define HELP_LOCK_ORDER "also report orders of locks that could deadlock"
#define HELP_RUNS "stop after this many runs (100)"
#define HELP_SECONDS "start no run after this long (60)"
#define HELP_JOBS "runs at a time (1)"
#define HELP_SEED "of the delays (1)"

/* Complains, points to the help, and returns the exit status for bad usage. */
int usage_error(const char *format, ...) __attribute__((format(printf, 1, 2)));

#define USAGE_NO_COMMAND "expected a command: run, hunt, inspect or report"
#define USAGE_UNKNOWN_COMMAND "unknown command '%s'"
#define USAGE_UNKNOWN_OPTION "unknown option '%s'"
#define USAGE_NEEDS_VALUE "%s needs a value"
#define USAGE_NEEDS_PROGRAM "%s needs a program"
#define USAGE_NEEDS_SUBJECT "expected one process id, or a core file and perhaps its program"
#define USAGE_NEEDS_FILE "expected a file or a folder"
#define USAGE_NEEDS_RECORD "render reads a record from the libvow.so of the same build"
#define USAGE_WRONG_COMMAND "--%s is only for %s"   /* with usage_commands */
#define USAGE_WRONG_VALUE "--%s takes %s, not '%s'" /* with one of the following */

#define TAKES_PATH "a path"
#define TAKES_KIND "a kind of finding"
#define TAKES_SECONDS "a number of seconds above 0"
#define TAKES_SECONDS_OR_ZERO "a number of seconds"
#define TAKES_COUNT "a whole number above 0"
#define TAKES_JOBS "a whole number from 1 to 256"
#define TAKES_SEED "a whole number below 2^32"
#define TAKES_PLAN "a seed, or a plan from `vow hunt`"
#define TAKES_ACTION "exit, abort or continue"

const char *usage_commands(int commands);
