/* Verdicts about whole processes, from the kernel's view of their threads: a deadlock where they
 * wait for each other in a circle, and otherwise a stall. */
#pragma once

#include "shim/cli/analyse/verdict.h"

/* Appends them. `verdicts` has those about threads, which explain their processes already. */
void stalls_prove(const struct snapshot *snapshot, verdict_list *verdicts);
