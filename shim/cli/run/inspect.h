/* Proves what it can of processes that may be hung, and explains the rest: for a time limit, a
 * signal and `vow inspect`. */
#pragma once

#include "shim/cli/output/suppress.h"
#include "shim/cli/source/core_modules.h"
#include "shim/cli/source/details.h"
#include "shim/cli/source/tree.h"

struct inspect_request {
    enum finding_cause cause; /* of the reports that are no proof */
    enum stop_policy stops;
    bool proves; /* or else it only describes */
    bool is_self_contained;
    double limit; /* the --timeout that has passed, or 0 */
    const suppress_rule_list *rules;
};

/* For the processes that this command has started. Appends the findings, and then one report of the
 * state of all the rest. */
void inspect_run(struct tree *tree, struct inspect_request request, report_list *reports);

enum inspect_result {
    INSPECT_DONE,
    INSPECT_LACKED_PROGRAM, /* a core's program is missing or has changed */
    INSPECT_FAILED
};

/* The same for a process id or a core file, as the user typed it. A process comes with those
 * below it, and those that they wait for. Anything but INSPECT_DONE comes
 * with a message. */
enum inspect_result inspect_named(const char *word, struct core_search search,
                                  const suppress_rule_list *rules, bool is_self_contained,
                                  report_list *reports);
