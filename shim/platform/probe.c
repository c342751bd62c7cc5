#include "shim/platform/probe.h"

#include "shim/platform/direct_mutex.h"
#include "shim/platform/modules.h"
#include "shim/platform/real.h"
#include "shim/platform/tools.h"

#include <errno.h>
#include <string.h>

static unsigned failures;
static bool has_probed_libc;

static bool mutex_has_kind(int type, int shared, int robust, int protocol, int expected) {
    pthread_mutexattr_t attributes;
    pthread_mutex_t mutex;
    REAL(pthread_mutexattr_init)(&attributes);
    REAL(pthread_mutexattr_settype)(&attributes, type);
    REAL(pthread_mutexattr_setpshared)(&attributes, shared);
    REAL(pthread_mutexattr_setrobust)(&attributes, robust);
    REAL(pthread_mutexattr_setprotocol)(&attributes, protocol);
    int error = REAL(pthread_mutex_init)(&mutex, &attributes);
    REAL(pthread_mutexattr_destroy)(&attributes);
    if (error) return error == ENOTSUP; /* then the program has no such mutex either */
    bool right = (mutex.__data.__kind & ~GLIBC_MUTEX_NO_ELISION) == expected;
    REAL(pthread_mutex_destroy)(&mutex);
    return right;
}

static bool mutex_counts_nesting(void) {
    pthread_mutex_t mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    for (int i = 0; i < 2; i++) REAL(pthread_mutex_lock)(&mutex);
    bool right = mutex.__data.__count == 2;
    for (int i = 0; i < 2; i++) REAL(pthread_mutex_unlock)(&mutex);
    REAL(pthread_mutex_destroy)(&mutex);
    return right;
}

static bool probe_mutex(void) {
    enum { RECURSIVE = PTHREAD_MUTEX_RECURSIVE, CHECKING = PTHREAD_MUTEX_ERRORCHECK };
    return mutex_has_kind(RECURSIVE, PTHREAD_PROCESS_SHARED, 0, 0,
                          RECURSIVE | GLIBC_MUTEX_SHARED) &&
           mutex_has_kind(CHECKING, 0, PTHREAD_MUTEX_ROBUST, 0,
                          CHECKING | GLIBC_MUTEX_ROBUST | GLIBC_MUTEX_SHARED) &&
           mutex_has_kind(0, 0, 0, PTHREAD_PRIO_INHERIT, GLIBC_MUTEX_INHERITS) &&
           mutex_counts_nesting();
}

/* An elided lock names nobody. Each edge asks its own lock, so this only informs --stats. */
static bool probe_mutex_holder(void) {
    pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
    REAL(pthread_mutex_lock)(&mutex);
    bool right = (uint32_t)mutex.__data.__owner == glibc_own_tid() && mutex.__data.__lock;
    REAL(pthread_mutex_unlock)(&mutex);
    REAL(pthread_mutex_destroy)(&mutex);
    return right;
}

static bool probe_mutex_links(void) {
    pthread_mutex_t mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    REAL(pthread_mutex_lock)(&mutex);
    bool unused = !mutex.__data.__list.__next;
    REAL(pthread_mutex_unlock)(&mutex);
    REAL(pthread_mutex_destroy)(&mutex);
    return unused && glibc_knows(CHECK_MUTEX);
}

static bool probe_rwlock(void) {
    enum { SERIAL = 0x766f77 };
    pthread_rwlockattr_t attributes;
    pthread_rwlock_t lock;
    REAL(pthread_rwlockattr_init)(&attributes);
    REAL(pthread_rwlockattr_setpshared)(&attributes, PTHREAD_PROCESS_SHARED);
    REAL(pthread_rwlockattr_setkind_np)(&attributes, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    if (REAL(pthread_rwlock_init)(&lock, &attributes)) return false;
    bool right = lock.__data.__shared && glibc_rwlock_prefers_writers(&lock);
    REAL(pthread_rwlock_destroy)(&lock);
    lock.__data.__pad4 = SERIAL;
    if (REAL(pthread_rwlock_init)(&lock, NULL)) return false;
    right &= !lock.__data.__shared && !glibc_rwlock_prefers_writers(&lock) && !lock.__data.__pad4;
    for (int round = 0; right && round < 2; round++) {
        /* The padding is only written once libc has been seen to leave it alone. */
        unsigned serial = lock.__data.__pad4 = round ? SERIAL : 0;
        REAL(pthread_rwlock_wrlock)(&lock);
        right &= (uint32_t)lock.__data.__cur_writer == glibc_own_tid() &&
                 glibc_rwlock_in_write_phase(&lock) && lock.__data.__pad4 == serial;
        REAL(pthread_rwlock_unlock)(&lock);
        REAL(pthread_rwlock_rdlock)(&lock);
        right &= !lock.__data.__cur_writer && !glibc_rwlock_in_write_phase(&lock) &&
                 lock.__data.__readers > 1 && lock.__data.__pad4 == serial;
        REAL(pthread_rwlock_unlock)(&lock);
        right &= lock.__data.__readers <= 1;
    }
    REAL(pthread_rwlock_destroy)(&lock);
    return right;
}

/* Which word is `value` while all others are 0, or -1. */
static int only_word(const pthread_cond_t *cond, unsigned value) {
    unsigned words[sizeof *cond / sizeof(unsigned)];
    memcpy(words, cond, sizeof words);
    int found = -1, set = 0;
    for (int i = 0; i < (int)(sizeof words / sizeof *words); i++) {
        set += words[i] != 0;
        if (words[i] == value) found = i;
    }
    return set == 1 ? found : -1;
}

/* The word has moved between releases. Its three flags show where it is, and where the count
 * starts. */
static bool probe_condvar(void) {
    pthread_condattr_t attributes;
    pthread_cond_t cond;
    REAL(pthread_condattr_init)(&attributes);
    REAL(pthread_condattr_setpshared)(&attributes, PTHREAD_PROCESS_SHARED);
    if (REAL(pthread_cond_init)(&cond, &attributes)) return false;
    int word = only_word(&cond, 1);
    REAL(pthread_cond_destroy)(&cond);
    REAL(pthread_condattr_setpshared)(&attributes, PTHREAD_PROCESS_PRIVATE);
    REAL(pthread_condattr_setclock)(&attributes, CLOCK_MONOTONIC);
    if (word < 0 || REAL(pthread_cond_init)(&cond, &attributes)) return false;
    bool right = only_word(&cond, 2) == word;
    REAL(pthread_cond_destroy)(&cond);
    glibc_layout.cond_word = (unsigned)word;
    return right && only_word(&cond, 2 | 4) == word;
}

static bool probe_semaphore(void) {
    bool right = true;
    for (int shared = 0; shared < 2; shared++) {
        sem_t semaphore;
        if (REAL(sem_init)(&semaphore, shared, 1)) return false;
        right &= glibc_sem_is_shared(&semaphore) == shared;
        REAL(sem_destroy)(&semaphore);
    }
    return right;
}

static bool probe_barrier(void) {
    pthread_barrierattr_t attributes;
    pthread_barrier_t barrier;
    REAL(pthread_barrierattr_init)(&attributes);
    REAL(pthread_barrierattr_setpshared)(&attributes, PTHREAD_PROCESS_SHARED);
    if (REAL(pthread_barrier_init)(&barrier, &attributes, 3)) return false;
    bool right = glibc_barrier_is_shared(&barrier) && glibc_barrier_count(&barrier) == 3 &&
                 !glibc_barrier_arrivals(&barrier);
    REAL(pthread_barrier_destroy)(&barrier);
    if (REAL(pthread_barrier_init)(&barrier, NULL, 1)) return false;
    for (int i = 0; right && i < 2; i++) REAL(pthread_barrier_wait)(&barrier);
    right &= !glibc_barrier_is_shared(&barrier) && glibc_barrier_arrivals(&barrier) == 2;
    REAL(pthread_barrier_destroy)(&barrier);
    return right;
}

static bool probe_spinlock(void) {
    pthread_spinlock_t lock;
    if (REAL(pthread_spin_init)(&lock, PTHREAD_PROCESS_PRIVATE)) return false;
    glibc_layout.spin_free = (uint32_t)lock;
    REAL(pthread_spin_lock)(&lock);
    bool right = (uint32_t)lock != glibc_layout.spin_free;
    REAL(pthread_spin_unlock)(&lock);
    right &= (uint32_t)lock == glibc_layout.spin_free;
    REAL(pthread_spin_destroy)(&lock);
    return right;
}

#define SAME(theirs, ours) (!memcmp((theirs).__size, (ours).__size, sizeof(ours)))

/* A waiter must leave the word at 2. */
static bool direct_mutex_agrees(pthread_mutex_t theirs, int depth) {
    pthread_mutex_t ours = theirs;
    bool same = true;
    for (int i = 0; i < depth; i++)
        same &=
            !REAL(pthread_mutex_lock)(&theirs) && direct_mutex_take(&ours) && SAME(theirs, ours);
    if (same && depth == 1)
        same = REAL(pthread_mutex_timedlock)(&theirs, &(struct timespec){-1, 0}) == ETIMEDOUT &&
               theirs.__data.__lock == 2;
    for (int i = 0; i < depth; i++)
        same &= !REAL(pthread_mutex_unlock)(&theirs) &&
                direct_mutex_give(&ours) != DIRECT_REFUSED && SAME(theirs, ours);
    return same;
}

/* A probe cannot show how glibc's protocol behaves under contention, so the version counts too.
 * Valgrind's tools must see each call. */
static bool probe_direct(void) {
    return !failures && glibc_is_tested() && !tools_have_valgrind() &&
           real_is_libcs(REAL_pthread_mutex_lock) && real_is_libcs(REAL_pthread_mutex_trylock) &&
           real_is_libcs(REAL_pthread_mutex_unlock) && glibc_stored_tid() == glibc_own_tid() &&
           direct_mutex_agrees((pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER, 1) &&
           direct_mutex_agrees((pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP, 2);
}

static pthread_once_t once;
static bool done_too_early;

static void look_at_once(void) { done_too_early = glibc_once_is_done(&once); }

/* A sanitizer has a protocol of its own, in which the word is never taken for done. That only costs
 * time. */
static bool probe_once(void) {
    if (tools_have_thread_sanitizer()) return true; /* as in probe_guard */
    REAL(pthread_once)(&once, look_at_once);
    return !done_too_early && (glibc_once_is_done(&once) || !real_is_libcs(REAL_pthread_once));
}

/* libstdc++ and libc++abi give the bits opposite meanings. With no runtime, static_guard.c stands
 * in. ThreadSanitizer has libstdc++'s meanings, and would count a probe among the program's locks.
 */
static bool probe_guard(void) {
    static uint32_t guard[2] __attribute__((aligned(8)));
    glibc_layout.guard_done = 1;
    if (!real_cxx(REAL_GUARD_ACQUIRE) || tools_have_thread_sanitizer()) return true;
    if (!real_cxx(REAL_GUARD_RELEASE) || !((int (*)(void *))real_cxx(REAL_GUARD_ACQUIRE))(guard))
        return false;
    uint32_t busy = guard[0];
    ((void (*)(void *))real_cxx(REAL_GUARD_RELEASE))(guard);
    glibc_layout.guard_done = guard[0];
    return busy && !(busy & 0xff) && guard[0] & 0xff;
}

/* A probe uses the functions that it tests, so its bit is set while it runs. */
static void run(enum check check, bool (*probe)(void)) {
    glibc_layout.known |= 1U << check;
    if (probe()) return;
    glibc_layout.known &= ~(1U << check);
    failures |= 1U << check;
}

static void probe_libc(void) {
    if (has_probed_libc) return;
    has_probed_libc = true;
    int saved = errno;
    glibc_prepare();
    run(CHECK_MUTEX, probe_mutex);
    run(CHECK_MUTEX_HOLDER, probe_mutex_holder);
    run(CHECK_MUTEX_LINKS, probe_mutex_links);
    run(CHECK_RWLOCK, probe_rwlock);
    run(CHECK_CONDVAR, probe_condvar);
    run(CHECK_SEMAPHORE, probe_semaphore);
    run(CHECK_BARRIER, probe_barrier);
    run(CHECK_SPINLOCK, probe_spinlock);
    run(CHECK_DIRECT, probe_direct);
    run(CHECK_ONCE, probe_once);
    errno = saved;
}

void probe_all(void) {
    probe_libc();
    real_resolve_cxx();
    run(CHECK_GUARD, probe_guard);
}

void probe_early(void) {
    if (!has_probed_libc && real_all_are_libcs()) probe_libc();
}

unsigned probe_failures(void) { return failures; }
