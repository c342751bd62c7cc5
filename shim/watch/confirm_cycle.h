/* From a suspected cycle to a report, and under `continue` to a way out of it. */
#pragma once

#include "shim/watch/watch_state.h"

/* `root` is in the wait with this number. `watch` is the caller's own, if it is the root. */
void confirm_cycle(struct task *root, uint64_t sequence, struct watch *watch);

/* The core's `check_worker` hook. */
void confirm_cycle_of_worker(struct task *worker);
