/* One report for all the processes that no proof covers. */
#pragma once

#include "shim/cli/output/suppress.h"

/* `states` has the one to read first at the front, and `proofs` are the findings that come with
 * them. Returns one of the states, with the rest as its `processes`; or null if there is none. */
struct report *tree_report_of(const report_list *states, const report_list *proofs);

/* The part of such a report that is about one of its tests. Any other report is returned as it is.
 */
struct report *tree_report_of_test(struct report *report, const struct report_test *test);

/* The same without the processes that a rule matches; null if only launchers are left. */
struct report *tree_report_unsuppressed(struct report *report, const suppress_rule_list *rules);
