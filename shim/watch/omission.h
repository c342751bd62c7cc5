/* Rule 3 as the program sees it: the report, the handler, and the failing of what is left. */
#pragma once

#include "core/model/records.h"

#include <vow/abi.h>

/* Checks the job at `depth` and those inside it; depth 0 is the thread. */
void omission_check(struct task *task, uint32_t depth, enum finding_cause cause,
                    const struct call *call);

void omission_set_handler(vow_unfulfilled_handler *handler, void *context);
