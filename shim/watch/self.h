/* The calling thread's task, and the locks that it holds. */
#pragma once

#include "core/model/hold.h"
#include "shim/platform/real.h"
#include "shim/study/study.h"
#include "shim/watch/caller.h"

/* Null before the thread is known, after its task has ended, and if memory was short. */
extern THREAD_LOCAL struct task *self_task;

/* The same, if the wrappers' short paths may be taken: nothing is being studied, no other library
 * stands before libc, and its objects have passed their probes. Those paths do what libc would do
 * to an object that nobody contends for, which pays for the bookkeeping. */
extern THREAD_LOCAL struct task *self_quick;

/* Binds the thread to `task`, which may be null. */
void self_bind(struct task *task);

/* Opens the short paths, if they are safe. Comes before any second thread. */
void self_allow_short_paths(void);

/* Records a lock that the thread has just taken. `task` may be null.
 */
void self_take(struct task *task, uintptr_t lock, enum promise_kind kind, const struct call *call);

/* self_quick, if a short path may also take a lock. These two are inlined, so that they see the
 * wrapper's frame. */
__attribute__((always_inline)) static inline struct task *self_ready_to_take(void) {
    struct task *task = self_quick;
    return __builtin_expect(task && hold_has_room(task) && caller_can_trace(task, CALLER_SP()), 1)
               ? task
               : NULL;
}

/* self_take, for such a task. Only a read lock has a `serial`. Returns 0. */
__attribute__((always_inline)) static inline int self_take_quickly(struct task *task,
                                                                   const volatile void *lock,
                                                                   enum promise_kind kind,
                                                                   uint32_t serial) {
    struct quick_trail trail;
    caller_read_quickly(&trail, hold_trail_words(kind));
    struct hold *hold = hold_push(task, (uintptr_t)lock, kind);
    if (kind == PROMISE_READ_LOCK) hold->serial = serial;
    caller_write_quickly(&hold->taken, &trail, hold_trail_words(kind));
    return 0;
}

/* The lock is being made anew or destroyed. `task` may be null. */
void self_forget(struct task *task, uintptr_t lock);

/* Whether that would do nothing. */
static inline bool self_knows_nothing_of(const volatile void *lock) {
    return self_quick && self_quick->holds.count == sizeof(struct hold) &&
           !hold_may_be_listed((uintptr_t)lock);
}

/* Comes before the real unlock. `task` may be null. */
static inline void self_release(struct task *task, uintptr_t lock, unsigned kinds) {
    if (task && !hold_release_quickly(task, lock)) hold_release(task, lock, kinds);
}
