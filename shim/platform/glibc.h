/* All that the shim knows of glibc's internals. probe.c tests each part when the process starts,
 * and what fails its test gets the answer that leads to no finding. The inline functions read an
 * object that the caller is passing to libc anyway. */
#pragma once

#include "core/model/kinds.h"
#include "shim/shared/lock_layout.h"
#include "shim/shared/protocol.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>
#include <stdint.h>

#define GLIBC_READ(field) __atomic_load_n(&(field), __ATOMIC_RELAXED)

enum {
    GLIBC_MUTEX_TYPE = 3,
    GLIBC_MUTEX_ROBUST = 16,
    GLIBC_MUTEX_INHERITS = 32,
    GLIBC_MUTEX_SHARED = 128, /* robust mutexes always have it */
    GLIBC_MUTEX_NO_ELISION = 512
};

extern __attribute__((visibility("hidden"))) struct lock_layout glibc_layout;

/* While this is set, a private mutex needs no atomic instruction. Before glibc 2.32 it never is. */
extern __attribute__((visibility("hidden"))) const char *glibc_single_threaded;

/* Sets that, and glibc_tid_distance. */
void glibc_prepare(void);

static inline bool glibc_knows(enum check check) { return glibc_layout.known & 1U << check; }

/* The calling thread's id, with no system call: the kernel's id of its CPU clock encodes it. */
static inline uint32_t glibc_own_tid(void) {
    clockid_t clock = 0;
    pthread_getcpuclockid(pthread_self(), &clock);
    return ~(uint32_t)clock >> 3;
}

/* From the thread pointer to the thread's id in its descriptor. Only x86-64 has a constant. */
extern __attribute__((visibility("hidden"))) intptr_t glibc_tid_distance;

/* The id that glibc itself would write into a lock, read straight from the descriptor. It is only
 * right where that has the expected layout, so compare it with one from glibc_own_tid. */
static inline uint32_t glibc_stored_tid(void) {
#ifdef __x86_64__
    uint32_t tid;
    __asm__ volatile("movl %%fs:%c1, %0" : "=r"(tid) : "i"(DESCRIPTOR_TID_OFFSET));
    return tid;
#else
    return GLIBC_READ(*(uint32_t *)((char *)__builtin_thread_pointer() + glibc_tid_distance));
#endif
}

/* False in a program that has another C library, such as musl. Its loader accepts this library only
 * as long as each import that is glibc's alone is weak. */
bool glibc_is_present(void);

/* Whether `scripts/soak` runs the tests on this version of glibc. */
bool glibc_is_tested(void);

/* The old cleanup handlers run on cancellation and on longjmp, and need no unwinder library. */
void _pthread_cleanup_push(struct _pthread_cleanup_buffer *, void (*)(void *), void *);
void _pthread_cleanup_pop(struct _pthread_cleanup_buffer *, int);

/* clone under a name that no sanitizer intercepts. */
__attribute__((weak)) int __clone(int (*function)(void *), void *stack, int flags, void *argument,
                                  ...);

/* False on an x86-64 processor without SSE4.1. */
bool glibc_has_vector_inserts(void);

static inline int glibc_mutex_kind(const pthread_mutex_t *mutex) {
    return glibc_knows(CHECK_MUTEX) ? GLIBC_READ(mutex->__data.__kind)
                                    : GLIBC_MUTEX_SHARED | GLIBC_MUTEX_INHERITS;
}

/* Robust, recursive and error-checking mutexes refuse a stranger's unlock. */
static inline bool glibc_mutex_checks_owner(int kind) {
    int type = kind & GLIBC_MUTEX_TYPE;
    return kind & GLIBC_MUTEX_ROBUST || type == PTHREAD_MUTEX_RECURSIVE ||
           type == PTHREAD_MUTEX_ERRORCHECK;
}

/* The kind of hold on it, or PROMISE_OWNERLESS if another process may unlock it for its holder. */
static inline enum promise_kind glibc_mutex_hold_kind(const pthread_mutex_t *mutex) {
    int kind = glibc_mutex_kind(mutex);
    if (!(kind & GLIBC_MUTEX_SHARED)) return PROMISE_MUTEX;
    return glibc_mutex_checks_owner(kind) ? PROMISE_SHARED_MUTEX : PROMISE_OWNERLESS;
}

/* For its holder: whether one unlock leaves it held. */
static inline bool glibc_mutex_is_nested(const pthread_mutex_t *mutex) {
    return (glibc_mutex_kind(mutex) & GLIBC_MUTEX_TYPE) == PTHREAD_MUTEX_RECURSIVE &&
           mutex->__data.__count > 1;
}

static inline bool glibc_rwlock_is_shared(const pthread_rwlock_t *lock) {
    return !glibc_knows(CHECK_RWLOCK) || lock->__data.__shared;
}

static inline bool glibc_rwlock_prefers_writers(const pthread_rwlock_t *lock) {
    return lock->__data.__flags == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
}

static inline bool glibc_rwlock_in_write_phase(const pthread_rwlock_t *lock) {
    return GLIBC_READ(lock->__data.__readers) & 1;
}

/* An rwlock does not name its readers, so it could not say whether a hold dates from before it was
 * overwritten. Its first reader therefore writes a serial number into padding that glibc only ever
 * clears. Returns that number, or 0 for a process-shared lock. */
uint32_t glibc_rwlock_serial(pthread_rwlock_t *lock);

static inline uint32_t glibc_rwlock_serial_if_any(const pthread_rwlock_t *lock) {
    return GLIBC_READ(lock->__data.__pad4);
}

/* The same for the holder of a private mutex, in the links that only a robust one uses. Only the
 * recording of lock orders asks for it. */
uint32_t glibc_mutex_serial(pthread_mutex_t *mutex);

enum { GLIBC_COND_WAITER = 8 };

/* Its bits are: shared, monotonic clock, being destroyed; then the count of waiters. */
static inline unsigned glibc_cond_state(const pthread_cond_t *cond) {
    return GLIBC_READ(((const unsigned *)cond)[glibc_layout.cond_word]);
}

static inline bool glibc_cond_is_shared(const pthread_cond_t *cond) {
    return !glibc_knows(CHECK_CONDVAR) || glibc_cond_state(cond) & 1;
}

static inline bool glibc_cond_has_waiters(const pthread_cond_t *cond) {
    return glibc_knows(CHECK_CONDVAR) && glibc_cond_state(cond) >= GLIBC_COND_WAITER;
}

/* Its first word counts the waits so far. */
static inline bool glibc_cond_is_unused(const pthread_cond_t *cond) {
    return !GLIBC_READ(*(const uint64_t *)cond);
}

static inline bool glibc_sem_is_shared(const sem_t *semaphore) {
    return !glibc_knows(CHECK_SEMAPHORE) || ((const int *)semaphore)[2];
}

/* Only a hint, so it needs no probe of its own. */
static inline bool glibc_sem_has_waiters(const sem_t *semaphore) {
    return GLIBC_READ(((const int *)semaphore)[1]);
}

/* A barrier's words are: arrivals, round, count, shared. */
static inline unsigned glibc_barrier_arrivals(const pthread_barrier_t *barrier) {
    return GLIBC_READ(*(const unsigned *)barrier);
}

static inline const unsigned *glibc_barrier_count_word(const pthread_barrier_t *barrier) {
    return (const unsigned *)barrier + 2;
}

static inline unsigned glibc_barrier_count(const pthread_barrier_t *barrier) {
    return *glibc_barrier_count_word(barrier);
}

static inline bool glibc_barrier_is_shared(const pthread_barrier_t *barrier) {
    return !glibc_knows(CHECK_BARRIER) || ((const unsigned *)barrier)[3];
}

static inline bool glibc_barrier_lacks_one(const pthread_barrier_t *barrier) {
    unsigned count = glibc_barrier_count(barrier);
    return !count || (glibc_barrier_arrivals(barrier) + 1) % count == 0;
}

static inline bool glibc_once_is_done(const pthread_once_t *once) { return GLIBC_READ(*once) & 2; }

/* The core's lock_is_held hook. */
bool glibc_lock_is_held(uintptr_t lock, enum promise_kind kind, uint32_t stamp);
