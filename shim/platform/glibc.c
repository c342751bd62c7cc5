#include "shim/platform/glibc.h"

#include "core/model/task.h"
#include "shim/shared/proc.h"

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

uint32_t glibc_rwlock_serial(pthread_rwlock_t *lock) {
    static ATOMIC(uint32_t) serials;
    uint32_t serial = GLIBC_READ(lock->__data.__pad4);
    if (serial || glibc_rwlock_is_shared(lock)) return serial;
    uint32_t fresh = ADD(serials, 2, relaxed) + 1;
    return __atomic_compare_exchange_n(&lock->__data.__pad4, &serial, fresh, false,
                                       __ATOMIC_RELAXED, __ATOMIC_RELAXED)
               ? fresh
               : serial;
}

static bool rwlock_is_held(uintptr_t address, enum promise_kind kind, uint32_t stamp) {
    pthread_rwlock_t lock;
    if (!proc_peek_all(0, address, &lock, sizeof lock) || glibc_rwlock_is_shared(&lock))
        return false;
    if (kind == PROMISE_WRITE_LOCK) return (uint32_t)lock.__data.__cur_writer == stamp;
    return lock.__data.__pad4 == stamp && !glibc_rwlock_in_write_phase(&lock) &&
           lock.__data.__readers >> 3;
}

bool glibc_lock_is_held(uintptr_t lock, enum promise_kind kind, uint32_t stamp,
                        enum thread_fate fate) {
    if (kind == PROMISE_MUTEX) return mutex_is_held(lock, stamp, fate);
    if (kind != PROMISE_GUARD) return rwlock_is_held(lock, kind, stamp);
    int guard;
    return proc_peek_all(0, lock, &guard, sizeof guard) && guard & GLIBC_GUARD_BUSY;
}
