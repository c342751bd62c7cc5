/* What the wrappers of semaphores, condvars and futures do around a wake-up, and at either end of
 * an object's life. */
#pragma once

#include "core/policy.h"
#include "core/share.h"
#include "shim/watch/held_back.h"
#include "shim/watch/wake_up_log.h"
#include "shim/watch/watch.h"
#include "shim/wrap/thread_life.h"

/* Whether a wake-up from `pc` that finds no waiter needs no bookkeeping at all. */
static inline bool wake_up_is_routine(const void *object, uintptr_t pc) {
    return self_quick && wake_up_log_repeats(object, pc) &&
           !LOAD(watch_objects_may_be_promises, relaxed) && !LOAD(held_back_threads, relaxed);
}

/* The result goes to wake_up_end, after the real call. */
static inline struct team *wake_up_begin(uintptr_t object, enum watch_wake_up how, bool has_waiters,
                                         const struct call *call) {
    promise_ref promise = watch_promise_behind(object);
    /* Adopting arms a key, which a signal handler should not do without need. */
    if (promise) self();
    return watch_wake(object, promise, how, has_waiters, call);
}

static inline void wake_up_end(struct team *posting) {
    if (posting) share_posted(posting);
}

/* A team that has been in use was that of an earlier object. */
static inline void wake_up_note_init(const void *object, enum object_kind kind,
                                     const struct call *call) {
    if (recorder_is_on) recorder_set_up(self_task, object, kind, call);
    promise_ref record = watch_promise_behind((uintptr_t)object);
    struct team *team = team_of(record);
    if (team && (LOAD(team->gone_count, relaxed) || LOAD(team->meeting, relaxed) >> MEETING_LAP))
        share_forget(record);
}

static inline void wake_up_note_destroy(const void *object, const struct call *call) {
    if (recorder_is_on) recorder_destroy(object);
    if (self()) policy_destroy(self_task, (uintptr_t)object, call);
}
