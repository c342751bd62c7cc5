/* From a suspected cycle to a report, and under `continue` to a way out of it. */
#pragma once

#include "watch.h"

/* `root` is in the wait with this number. `watch` is the caller's own, if it is the root. */
void verdict_on_cycle(struct task *root, uint64_t sequence, struct watch *watch);

/* The core's hooks of the same names. */
void verdict_check_worker(struct task *worker);
void verdict_orphaned(promise_ref promise);
