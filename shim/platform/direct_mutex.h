/* The short path: locks and unlocks a private mutex that nobody contends for, exactly as glibc
 * does, without calling it. This is the only protocol of glibc's that vow copies, because programs
 * such as SQLite gain from it. probe.c compares it with the real thing, byte for byte. */
#pragma once

#include "shim/platform/glibc.h"

#include <limits.h>

/* For the two types that are handled here, the lock word is 0 (free), 1 (held) or 2 (held, perhaps
 * with sleepers). */
static inline bool direct_mutex_is(const pthread_mutex_t *mutex, int type) {
    return (GLIBC_READ(mutex->__data.__kind) & ~GLIBC_MUTEX_NO_ELISION) == type;
}

static inline bool direct_mutex_is_own_recursive(const pthread_mutex_t *mutex) {
    return direct_mutex_is(mutex, PTHREAD_MUTEX_RECURSIVE) &&
           GLIBC_READ(mutex->__data.__owner) == (int)glibc_stored_tid();
}

/* If it returns false it has changed nothing, and leaves the case to glibc. */
static inline bool direct_mutex_take(pthread_mutex_t *mutex) {
    bool plain = __builtin_expect(direct_mutex_is(mutex, PTHREAD_MUTEX_NORMAL), 1);
    if (!plain && !direct_mutex_is(mutex, PTHREAD_MUTEX_RECURSIVE)) return false;
    if (__builtin_expect(*glibc_single_threaded && !mutex->__data.__lock, 1))
        mutex->__data.__lock = 1;
    else if (!plain && direct_mutex_is_own_recursive(mutex))
        return mutex->__data.__count != UINT_MAX && ++mutex->__data.__count;
    else if (!__atomic_compare_exchange_n(&mutex->__data.__lock, &(int){0}, 1, false,
                                          __ATOMIC_ACQUIRE, __ATOMIC_RELAXED))
        return false;
    if (!plain) mutex->__data.__count = 1;
    mutex->__data.__owner = (int)glibc_stored_tid();
    mutex->__data.__nusers++;
    return true;
}

enum direct_result { DIRECT_DONE, DIRECT_MUST_WAKE, DIRECT_REFUSED };

static inline enum direct_result direct_mutex_give(pthread_mutex_t *mutex) {
    if (__builtin_expect(!direct_mutex_is(mutex, PTHREAD_MUTEX_NORMAL), 0)) {
        if (!direct_mutex_is_own_recursive(mutex)) return DIRECT_REFUSED;
        if (--mutex->__data.__count) return DIRECT_DONE;
    }
    mutex->__data.__owner = 0;
    mutex->__data.__nusers--;
    if (!*glibc_single_threaded)
        return __atomic_exchange_n(&mutex->__data.__lock, 0, __ATOMIC_RELEASE) > 1
                   ? DIRECT_MUST_WAKE
                   : DIRECT_DONE;
    mutex->__data.__lock = 0;
    return DIRECT_DONE;
}
