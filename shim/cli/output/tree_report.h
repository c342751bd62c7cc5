/* One report for all the processes that no proof covers. */
#pragma once

#include "shim/cli/model/report.h"

/* `states` has the one to read first at the front, and `proofs` are the findings that come with
 * them. Returns one of the states, with the rest as its `processes`; or null if there is none. */
struct report *tree_report_of(const report_list *states, const report_list *proofs);
