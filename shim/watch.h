/* What every blocking wrapper does around its call into libc. */
#pragma once

#include "core/idle.h"
#include "self.h"

/* Lives on the wrapper's stack. */
struct watch {
    /* Filled in by the wrapper. */
    struct wait wait;
    struct call call;
    bool stallable;   /* untimed and process-private */
    bool credited;    /* its wakers call idle_credit */
    bool cancellable; /* a cancellation point */
    bool ends_inside; /* watch_end comes from within libc's call, so it may not use a cleanup
                         handler */
    /* Whether the call would now return at once; may be null for "never". If it completes the call
     * to find out, it sets `done` and `result`. */
    bool (*is_ready)(struct watch *watch);
    void *context;

    bool done;
    int result;

    /* Private. */
    struct task *task;
    uint64_t sequence;
    bool idle;
    struct idle_stay stay;
    struct _pthread_cleanup_buffer cleanup;
};

/* Publishes the wait and reports what it proves. Unless `done` is set, the wrapper then blocks. */
void watch_begin(struct watch *watch);

/* Cancellation and longjmp do this by themselves. It keeps errno. */
void watch_end(struct watch *watch);

/* vow_new has been called, so a semaphore or condvar may be a promise. */
void watch_expect_promises(void);

/* Takes the promise that vow_get named, or else the one at the wait's object. Call it before trying
 * the wait without blocking, so that a later promise at that address is not mistaken for it. */
void watch_choose_promise(struct watch *watch);

/* Whether the task has been told to leave this wait with EDEADLK. */
bool watch_is_released(const struct watch *watch);

/* Most waits for a lock or a thread are short. They first wait until this deadline unwatched, which
 * keeps contention free of shared writes; a hang costs nothing but this delay. */
struct timespec watch_grace(void);

/* A deadline that makes a timed call give libc's errors without waiting. It must not be negative:
 * glibc would take the kernel's EINVAL for success on a priority-inheriting mutex. */
#define WATCH_PAST (&(struct timespec){0, 0})

void watch_block_begin(struct task *task, promise_ref promise, uintptr_t object,
                       const struct call *call);
void watch_block_end(struct task *task);

/* The promise of the open block, which a wait inside it inherits; or none. */
promise_ref watch_block_promise(void);

/* A post, signal or broadcast that wakes up to `count` waiters is about to happen. */
void watch_wake(uintptr_t object, unsigned count, const struct call *call);

/* The object is being destroyed. */
void watch_destroy(uintptr_t object, const struct call *call);

/* The wait's object is process-shared, so its promise may be set where vow cannot see. It is no
 * edge, and nobody is blamed for it from now on. */
void watch_share_promise(struct watch *watch);
