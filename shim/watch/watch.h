/* What every blocking wrapper does around its call into libc. */
#pragma once

#include "shim/watch/watch_state.h"

/* Publishes the wait and reports what it proves. Unless `done` is set, the wrapper then blocks.
 * A null `task` is not watched. */
void watch_begin(struct task *task, struct watch *watch);

/* Cancellation and longjmp do this by themselves. It keeps errno. */
void watch_end(struct watch *watch);

/* vow_new has been called, so a semaphore or condvar may be a promise. */
void watch_expect_promises(void);
extern __attribute__((visibility("hidden"))) ATOMIC(uint8_t) watch_objects_may_be_promises;

/* Takes the promise that vow_get named, or else the one at the wait's object. Call it before trying
 * the wait without blocking, so that a later promise at that address is not mistaken for it. */
void watch_choose_promise(struct task *task, struct watch *watch);

/* Whether the task has been told to leave this wait with EDEADLK. */
bool watch_is_released(const struct watch *watch);

/* Names the promise of every wait from now on; 0 ends that. */
void watch_set_getting(uintptr_t object, const char *text);

/* `attempt` is null, or has an `is_ready` that tries the wait without blocking. */
void watch_block_begin(struct task *task, struct wait wait, const struct call *call,
                       struct watch *attempt);
void watch_block_end(struct task *task);

/* Publishes the open block again, if a wait inside it has taken its place. `task` may be null. */
void watch_block_resume(struct task *task);

/* The promise of the open block, which a wait inside it inherits; or none. */
promise_ref watch_block_promise(void);

/* The pending promise that a semaphore or condvar is, or none. */
promise_ref watch_promise_behind(uintptr_t object);

/* The same for what the waiters of a C++ future sleep on. */
promise_ref watch_future_behind(uintptr_t object);

enum watch_wake_up { WATCH_POST, WATCH_SIGNAL, WATCH_BROADCAST, WATCH_RESULT /* of a future */ };

/* A wake-up is about to happen. It sets `promise`, if that is one. Returns what share_post does. */
struct team *watch_wake(uintptr_t object, promise_ref promise, enum watch_wake_up how,
                        bool has_waiters, const struct call *call);

/* The process has forked, or started another, or is the child of a fork. */
void watch_note_relative(void);

/* The wait's object is process-shared. If it is the promise itself, or if there is a relative that
 * no annotation could have handed the promise to, vow may miss the set. Then the promise is no
 * edge, and nobody is blamed for it from now on. */
void watch_share_promise(struct watch *watch);
