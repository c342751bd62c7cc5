/* From a team that may have left a waiter with nobody, to a report. */
#pragma once

#include "shim/watch/watch_state.h"

/* For the caller's own wait, which it has just published. `watch` may be null. */
void confirm_team_wait(struct task *task, uint64_t sequence, const struct wait *wait,
                       struct watch *watch);

/* The core's `check_team` hook. */
void confirm_team(promise_ref record);
