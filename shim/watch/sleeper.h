/* Wakes a thread that sleeps in one of vow's own primitives, so that its call can fail. */
#pragma once

#include "core/model/records.h"

/* `sleeper` is in the wait with this number. */
void sleeper_wake(struct task *sleeper, uint64_t sequence);

/* The core's `orphaned` hook. */
void sleeper_wake_orphaned(promise_ref promise);
