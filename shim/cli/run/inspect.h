/* Proves what it can of processes that may be hung, and explains the rest: for a time limit, a
 * signal and `vow inspect`. */
#pragma once

#include "shim/cli/output/suppress.h"
#include "shim/cli/source/details.h"

struct inspect_request {
    enum finding_cause cause; /* of the reports that are no proof */
    enum stop_policy stops;
    bool proves;  /* or else it only describes */
    bool follows; /* it also inspects up to 16 processes that these wait for */
    const suppress_rule_list *rules;
};

/* Appends the findings, and then the state of each process, with the one that the waits lead to
 * first. `pids` is an array of pid_t. */
void inspect_processes(const struct array *pids, struct inspect_request request,
                       report_list *reports);

enum inspect_result {
    INSPECT_DONE,
    INSPECT_LACKED_PROGRAM, /* a core's program is missing or has changed */
    INSPECT_FAILED
};

/* The same for a process id or a core file, as the user typed it. Anything but INSPECT_DONE comes
 * with a message. */
enum inspect_result inspect_named(const char *word, const suppress_rule_list *rules,
                                  report_list *reports);
