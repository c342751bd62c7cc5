#include "glibc.h"

#include "core/task.h"
#include "proc.h"

enum { STILL_TRIES = 64 };

static bool mutex_is_held(uintptr_t lock, uint32_t tid, enum thread_fate fate) {
    pthread_mutex_t mutex;
    if (!proc_peek_all(0, lock, &mutex, sizeof mutex) || !mutex.__data.__lock ||
        (uint32_t)mutex.__data.__owner != tid)
        return false;
    if (!(mutex.__data.__kind & GLIBC_MUTEX_SHARED)) return true;
    /* The kernel frees a robust mutex, and a hold from before a fork is the parent's to release. */
    if (fate != FATE_ALIVE || !glibc_mutex_checks_owner(mutex.__data.__kind)) return false;
    for (uint32_t index = task_last(); index; index--)
        if (LOAD(task_at(index)->tid, relaxed) == tid) return true;
    return false;
}

static unsigned live_readers(uintptr_t lock) {
    unsigned count = 0;
    for (uint32_t index = task_last(); index; index--) {
        struct task *task = task_at(index);
        if (!LOAD(task->tid, relaxed) || task->identity.fate != FATE_ALIVE) continue;
        struct hold hold;
        for (uint32_t i = 1; i < task->holds.count; i++)
            count += proc_peek_all(0, (uintptr_t)task->holds.items + i * sizeof hold, &hold,
                                   sizeof hold) &&
                     hold.object == lock && hold.kind == PROMISE_READ_LOCK;
    }
    return count;
}

static unsigned readers_of(const pthread_rwlock_t *lock) {
    return glibc_rwlock_in_write_phase(lock) ? 0 : lock->__data.__readers >> 3;
}

/* An rwlock does not name its readers, so one that has ended counts only if the living ones do not
 * explain the lock's count. */
static bool rwlock_is_held(uintptr_t address, enum promise_kind kind, uint32_t tid,
                           enum thread_fate fate) {
    pthread_rwlock_t lock;
    if (!proc_peek_all(0, address, &lock, sizeof lock) || glibc_rwlock_is_shared(&lock))
        return false;
    if (kind == PROMISE_WRITE_LOCK) return (uint32_t)lock.__data.__cur_writer == tid;
    if (fate == FATE_ALIVE) return readers_of(&lock) > 0;
    /* The living are counted between two equal readings, if they keep still for that long. */
    for (int tries = 0; tries < STILL_TRIES; tries++) {
        unsigned before = readers_of(&lock), living = live_readers(address);
        if (!proc_peek_all(0, address, &lock, sizeof lock)) return false;
        if (readers_of(&lock) == before) return before > living;
    }
    return false;
}

bool glibc_lock_is_held(uintptr_t lock, enum promise_kind kind, uint32_t tid,
                        enum thread_fate fate) {
    if (kind == PROMISE_MUTEX) return mutex_is_held(lock, tid, fate);
    if (kind != PROMISE_GUARD) return rwlock_is_held(lock, kind, tid, fate);
    int guard;
    return proc_peek_all(0, lock, &guard, sizeof guard) && guard & GLIBC_GUARD_BUSY;
}
