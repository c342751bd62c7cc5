/* The calling thread's task, and the locks that it holds. */
#pragma once

#include "core/model/hold.h"
#include "core/model/task.h"
#include "shim/platform/glibc.h"
#include "shim/platform/real.h"
#include "shim/study/recorder.h"
#include "shim/study/study.h"
#include "shim/watch/caller.h"

/* Null before the thread is known, after its task has ended, and if memory was short. */
extern THREAD_LOCAL struct task *self_task;

/* The same, if wrappers may take their quick paths, with the inline bookkeeping below: nothing is
 * being studied, and glibc's objects have passed their probes. */
extern THREAD_LOCAL struct task *self_quick;

/* The same, if a mutex may also take the short path of direct_mutex.h. */
extern THREAD_LOCAL struct task *self_direct;

/* The same as self_quick, if a wait that does not block may also go unrecorded. */
extern THREAD_LOCAL struct task *self_unrecorded;

/* Whether glibc still knows the calling thread by the id in its task. That changes in the child of
 * a fork. May give false negatives. */
static inline bool self_has_same_id(const struct task *task) {
    return glibc_stored_tid() == task_tid(task);
}

/* Binds the thread to `task`, which may be null. */
void self_bind(struct task *task);

/* Decides whether self_quick and self_direct are set. Comes before any second thread. */
void self_choose_paths(void);

/* Records a lock that the thread has just taken. `task` may be null.
 */
void self_take(struct task *task, uintptr_t lock, enum promise_kind kind, const struct call *call);

/* Whether self_take_quickly may follow. `task` is self_quick or self_direct. Both functions are
 * inlined, so that they see the wrapper's frame.
 *
 * After a fork that ran no handlers, the slow path has to bring the task up to date before the
 * thread takes a lock that glibc marks with its id. glibc does not mark a spinlock or a GMutex, so
 * such a lock simply counts as taken before the fork. */
__attribute__((always_inline)) static inline bool self_can_take_quickly(const struct task *task,
                                                                        enum promise_kind kind) {
    bool needs_id = kind != PROMISE_SPINLOCK && kind != PROMISE_G_MUTEX;
    return __builtin_expect(task && (!needs_id || self_has_same_id(task)) && hold_has_room(task) &&
                                caller_can_trace(task, CALLER_SP()),
                            1);
}

/* As self_take. Only a read lock has a `serial`. Returns 0. */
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

/* Whether the thread's latest lock is this one, and it got that from this very call. */
static inline bool self_took_at(const struct task *task, uintptr_t lock, const struct call *call) {
    return hold_latest(task)->object == lock && hold_latest(task)->taken.pc == call->pc;
}

void self_forget_slowly(struct task *task, uintptr_t lock);

/* The lock is being made anew or destroyed. `task` may be null. There is nothing to do if the lock
 * has no record, and the thread has only its first hold, which stands for its own end. */
static inline void self_forget(struct task *task, uintptr_t lock) {
    if (!self_quick || self_quick->holds.count != sizeof(struct hold) || hold_may_be_listed(lock))
        self_forget_slowly(task, lock);
}

/* Comes before the real unlock. `task` may be null. */
static inline void self_release(struct task *task, uintptr_t lock, unsigned kinds) {
    if (task && !hold_release_quickly(task, lock)) hold_release(task, lock, kinds);
}
