/* What glibc does to an object that nobody contends for, without the call. Each function that
 * returns false has changed nothing, and leaves the case to glibc. probe.c compares every one with
 * the real thing, byte for byte. */
#pragma once

#include "shim/platform/glibc.h"

#include <limits.h>

#define DIRECT_CAS(place, from, to, order)                                                         \
    __atomic_compare_exchange_n(&(place), &(__typeof__(place)){from}, to, false, order,            \
                                __ATOMIC_RELAXED)

/* For these two the lock word is 0 (free), 1 (held) or 2 (held, perhaps with sleepers). */
static inline bool direct_mutex_is(const pthread_mutex_t *mutex, int type) {
    return (GLIBC_READ(mutex->__data.__kind) & ~GLIBC_MUTEX_NO_ELISION) == type;
}

static inline bool direct_mutex_is_own_recursive(const pthread_mutex_t *mutex, uint32_t tid) {
    return direct_mutex_is(mutex, PTHREAD_MUTEX_RECURSIVE) &&
           GLIBC_READ(mutex->__data.__owner) == (int)tid;
}

static inline bool direct_mutex_take(pthread_mutex_t *mutex, uint32_t tid) {
    bool plain = __builtin_expect(direct_mutex_is(mutex, PTHREAD_MUTEX_NORMAL), 1);
    if (!plain && !direct_mutex_is(mutex, PTHREAD_MUTEX_RECURSIVE)) return false;
    if (__builtin_expect(*glibc_single_threaded && !mutex->__data.__lock, 1))
        mutex->__data.__lock = 1;
    else if (!plain && direct_mutex_is_own_recursive(mutex, tid))
        return mutex->__data.__count != UINT_MAX && ++mutex->__data.__count;
    else if (!DIRECT_CAS(mutex->__data.__lock, 0, 1, __ATOMIC_ACQUIRE))
        return false;
    if (!plain) mutex->__data.__count = 1;
    mutex->__data.__owner = (int)tid;
    mutex->__data.__nusers++;
    return true;
}

enum direct_result { DIRECT_DONE, DIRECT_MUST_WAKE, DIRECT_REFUSED };

static inline enum direct_result direct_mutex_give(pthread_mutex_t *mutex, const uint32_t *tid) {
    if (__builtin_expect(!direct_mutex_is(mutex, PTHREAD_MUTEX_NORMAL), 0)) {
        if (!direct_mutex_is_own_recursive(mutex, *tid)) return DIRECT_REFUSED;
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

static inline void direct_mutex_init(pthread_mutex_t *mutex) {
    __builtin_memset(mutex, 0, sizeof *mutex);
}

static inline bool direct_mutex_destroy(pthread_mutex_t *mutex) {
    if (!direct_mutex_is(mutex, PTHREAD_MUTEX_NORMAL) || mutex->__data.__nusers) return false;
    __atomic_store_n(&mutex->__data.__kind, -1, __ATOMIC_RELAXED);
    return true;
}

/* An rwlock's word has three flags, all for writers, under its count of readers. */
enum {
    DIRECT_WRITE_PHASE = 1,
    DIRECT_WRITE_LOCKED = 2,
    DIRECT_READER = 8,
    DIRECT_ONLY_READERS = 0x3ffffff8
};

/* A writer leaves the lock in its phase. Whoever ends that wakes those who sleep on the phase's
 * futex word, as they may have come in between. */
static inline enum direct_result direct_rwlock_read(pthread_rwlock_t *lock) {
    enum { HAS_SLEEPERS = 2 };
    unsigned word = GLIBC_READ(lock->__data.__readers);
    if (__builtin_expect(!(word & ~DIRECT_ONLY_READERS), 1))
        return DIRECT_CAS(lock->__data.__readers, word, word + DIRECT_READER, __ATOMIC_ACQUIRE)
                   ? DIRECT_DONE
                   : DIRECT_REFUSED;
    if (word != DIRECT_WRITE_PHASE ||
        !DIRECT_CAS(lock->__data.__readers, word, DIRECT_READER, __ATOMIC_ACQUIRE))
        return DIRECT_REFUSED;
    return __atomic_exchange_n(&lock->__data.__wrphase_futex, 0, __ATOMIC_RELAXED) & HAS_SLEEPERS
               ? DIRECT_MUST_WAKE
               : DIRECT_DONE;
}

static inline bool direct_rwlock_end_read(pthread_rwlock_t *lock) {
    unsigned word = GLIBC_READ(lock->__data.__readers);
    return word && !(word & ~DIRECT_ONLY_READERS) &&
           DIRECT_CAS(lock->__data.__readers, word, word - DIRECT_READER, __ATOMIC_RELEASE);
}

static inline bool direct_rwlock_write(pthread_rwlock_t *lock, uint32_t tid) {
    unsigned word = GLIBC_READ(lock->__data.__readers);
    if (word & ~DIRECT_WRITE_PHASE ||
        !DIRECT_CAS(lock->__data.__readers, word, DIRECT_WRITE_PHASE | DIRECT_WRITE_LOCKED,
                    __ATOMIC_ACQUIRE))
        return false;
    __atomic_store_n(&lock->__data.__writers_futex, 1, __ATOMIC_RELAXED);
    if (!word) __atomic_store_n(&lock->__data.__wrphase_futex, 1, __ATOMIC_RELAXED);
    __atomic_store_n(&lock->__data.__cur_writer, (int)tid, __ATOMIC_RELAXED);
    return true;
}

/* A writer that finds the futex word at 0 spins, so putting back its 1 undoes the first step. */
static inline bool direct_rwlock_end_write(pthread_rwlock_t *lock, uint32_t tid) {
    if (GLIBC_READ(lock->__data.__cur_writer) != (int)tid || lock->__data.__flags ||
        !DIRECT_CAS(lock->__data.__writers_futex, 1, 0, __ATOMIC_RELAXED))
        return false;
    __atomic_store_n(&lock->__data.__cur_writer, 0, __ATOMIC_RELAXED);
    if (DIRECT_CAS(lock->__data.__readers, DIRECT_WRITE_PHASE | DIRECT_WRITE_LOCKED,
                   DIRECT_WRITE_PHASE, __ATOMIC_RELEASE))
        return true;
    __atomic_store_n(&lock->__data.__cur_writer, (int)tid, __ATOMIC_RELAXED);
    __atomic_store_n(&lock->__data.__writers_futex, 1, __ATOMIC_RELAXED);
    return false;
}

/* A semaphore's first word has its value, and above that the count of its sleepers. These two are
 * for a private one with none. */
static inline bool direct_sem_take(sem_t *semaphore) {
    uint64_t word = GLIBC_READ(*(uint64_t *)semaphore);
    return word - 1 < INT_MAX && !((const int *)semaphore)[2] &&
           DIRECT_CAS(*(uint64_t *)semaphore, word, word - 1, __ATOMIC_ACQUIRE);
}

static inline bool direct_sem_give(sem_t *semaphore) {
    uint64_t word = GLIBC_READ(*(uint64_t *)semaphore);
    return word < INT_MAX && !((const int *)semaphore)[2] &&
           DIRECT_CAS(*(uint64_t *)semaphore, word, word + 1, __ATOMIC_RELEASE);
}

#ifdef __x86_64__
enum { DIRECT_SPIN_FREE = 1 };
#else
enum { DIRECT_SPIN_FREE = 0 };
#endif

static inline bool direct_spin_take(pthread_spinlock_t *lock) {
    return DIRECT_CAS(*(int *)lock, DIRECT_SPIN_FREE, !DIRECT_SPIN_FREE, __ATOMIC_ACQUIRE);
}

static inline void direct_spin_give(pthread_spinlock_t *lock) {
    __atomic_store_n(lock, DIRECT_SPIN_FREE, __ATOMIC_RELEASE);
}
