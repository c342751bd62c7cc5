/* What the wrappers of semaphores, condvars and futures do before a wake-up or a destruction. */
#pragma once

#include "core/policy.h"
#include "shim/watch/watch.h"
#include "shim/wrap/thread_life.h"

/* Up to `count` waiters are about to be woken. `has_waiters` is for reports. */
static inline void wake_up_note(uintptr_t object, unsigned count, bool has_waiters,
                                const struct call *call) {
    promise_ref promise = watch_promise_behind(object);
    if (promise)
        self(); /* adopting arms a key, which a signal handler should not do without need */
    watch_wake(object, promise, count, has_waiters, call);
}

static inline void wake_up_note_destroy(uintptr_t object, const struct call *call) {
    if (self()) policy_destroy(self_task, object, call);
}
