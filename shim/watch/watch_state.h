/* The state of one blocking call, on its wrapper's stack. */
#pragma once

#include "core/detect/stall_trigger.h"
#include "shim/watch/self.h"

struct watch {
    /* Filled in by the wrapper. The wait's row in kinds.h says the rest. */
    struct wait wait;
    struct call call;
    bool stallable; /* untimed and process-private */
    bool repeats;   /* on a condvar, whose mutex the thread has kept since its last wait here */
    /* Whether the call would now return at once; may be null for "never". If it completes the call
     * to find out, it sets `done` and `result`. */
    bool (*is_ready)(struct watch *watch);
    void *context;

    bool done;
    int result;

    /* Private to this folder. */
    struct task *task;
    uint64_t sequence;
    bool idle;      /* it has a `stay` */
    bool held_back; /* see held_back.h */
    uint32_t wake_ups_before;
    struct stall_trigger_stay stay;
    struct _pthread_cleanup_buffer cleanup;
};

/* These take null for a thread that is in no call of its own. */
static inline bool watch_is_ready(struct watch *watch) {
    return watch && watch->is_ready && watch->is_ready(watch);
}

static inline void watch_test_cancel(const struct watch *watch) {
    if (watch && kinds_wait_is(watch->wait.call, CANCELLABLE)) pthread_testcancel();
}
