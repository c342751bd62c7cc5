/* Locks as promises to unlock.
 *
 * A thread keeps the locks that it holds in a private list, so taking and releasing one writes
 * nothing shared. Only a holder that waits or has ended can be part of a hang, so only then are its
 * holds listed: given promise records, where waiters find them. */
#pragma once

#include "core/model/state.h"

/* The caller fills in `taken`. Returns null if memory is short. */
struct hold *hold_take(struct task *task, uintptr_t lock, enum promise_kind kind);

/* Comes before the real unlock. `kinds` has a bit for each kind of hold that it may end. If the
 * task has none, it is a stranger: the lock has no known owner from now on. Returns whether it
 * had one. */
bool hold_release(struct task *task, uintptr_t lock, unsigned kinds);

static inline bool hold_has_room(const struct task *task) {
    return task->holds.count + (uint32_t)sizeof(struct hold) <= task->holds.capacity;
}

/* hold_take, if there is room. */
static inline struct hold *hold_push(struct task *task, uintptr_t lock, enum promise_kind kind) {
    struct hold *hold = (struct hold *)(task->holds.bytes + task->holds.count);
    task->holds.count += sizeof *hold;
    hold->object = lock;
    hold->kind = (uint16_t)kind;
    hold->ties = 0;
    return hold;
}

/* The common case of hold_release. Returns false if that is needed. */
static inline bool hold_release_quickly(struct task *task, uintptr_t lock) {
    const struct hold *latest = hold_latest(task);
    if (__builtin_expect(latest->object != lock || latest->ties, 0)) return false;
    task->holds.count -= sizeof *latest;
    return true;
}

/* False if the lock has never had a record. */
static inline bool hold_may_be_listed(uintptr_t lock) {
    return LOAD(core.listed_locks[core_slot(lock, CORE_LISTED_LOCKS)], relaxed);
}

bool hold_has(struct task *task, uintptr_t lock);

/* Forgets the task's holds of each kind with this trait. */
void hold_drop_all(struct task *task, unsigned trait);

/* The lock is being initialised or destroyed, so nothing known about its address holds any more. */
void hold_forget(struct task *task, uintptr_t lock);

/* Notes that a condvar wait uses this mutex. */
void hold_note_condvar_mutex(uintptr_t mutex);

void hold_list(struct task *task, struct hold *hold);

/* Removes the record of any task's listed hold. */
void hold_unlist(struct task *task, promise_ref listed);

/* Lists every hold. Sets task->holds_condvar_mutex if one may be a mutex that a condvar waiter
 * needs back. */
void hold_list_all(struct task *task);

/* Whether a listed hold is real. Its record may be stale: programs free, overwrite and hand over
 * held locks. */
bool hold_is_real(promise_ref listed);

/* The forking thread's locks carry its old tid, and its pthread_once calls no longer exclude. */
void hold_after_fork(struct task *survivor);
