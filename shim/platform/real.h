/* The functions that the wrappers stand in front of. */
#pragma once

#include "core/base/atomics.h"
#include "core/base/sys.h"

#include <pthread.h>
#include <semaphore.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdlib.h>
#include <threads.h>
#include <unistd.h>

#define EXPORT __attribute__((visibility("default")))
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

/* What pthread_atfork calls. */
int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                      void *module);

enum real_trait {
    IN_ALLOCATORS = 1,  /* an allocator may call it from within dlsym */
    HAS_OLD_VERSION = 2 /* x86-64 also has it with the condvars of before glibc 2.3.2 */
};

// clang-format off
/* Row: name, traits. */
#define REAL_LIBC_TABLE(X) \
    X(pthread_mutex_lock, IN_ALLOCATORS) \
    X(pthread_mutex_trylock, IN_ALLOCATORS) \
    X(pthread_mutex_unlock, IN_ALLOCATORS) \
    X(pthread_mutex_timedlock, IN_ALLOCATORS) \
    X(pthread_mutex_clocklock, IN_ALLOCATORS) \
    X(pthread_mutex_init, IN_ALLOCATORS) \
    X(pthread_mutex_destroy, IN_ALLOCATORS) \
    X(pthread_create, 0) \
    X(pthread_join, 0) \
    X(pthread_timedjoin_np, 0) \
    X(thrd_create, 0) \
    X(pthread_exit, 0) \
    X(pthread_cancel, 0) \
    X(pthread_key_create, 0) \
    X(pthread_once, 0) \
    X(pthread_rwlock_rdlock, 0) \
    X(pthread_rwlock_tryrdlock, 0) \
    X(pthread_rwlock_timedrdlock, 0) \
    X(pthread_rwlock_clockrdlock, 0) \
    X(pthread_rwlock_wrlock, 0) \
    X(pthread_rwlock_trywrlock, 0) \
    X(pthread_rwlock_timedwrlock, 0) \
    X(pthread_rwlock_clockwrlock, 0) \
    X(pthread_rwlock_unlock, 0) \
    X(pthread_rwlock_init, 0) \
    X(pthread_rwlock_destroy, 0) \
    X(pthread_cond_wait, HAS_OLD_VERSION) \
    X(pthread_cond_timedwait, HAS_OLD_VERSION) \
    X(pthread_cond_clockwait, 0) \
    X(pthread_cond_signal, HAS_OLD_VERSION) \
    X(pthread_cond_broadcast, HAS_OLD_VERSION) \
    X(pthread_cond_destroy, HAS_OLD_VERSION) \
    X(pthread_barrier_wait, 0) \
    X(sem_wait, 0) \
    X(sem_trywait, 0) \
    X(sem_timedwait, 0) \
    X(sem_clockwait, 0) \
    X(sem_post, 0) \
    X(sem_destroy, 0) \
    X(execve, 0) \
    X(execvpe, 0) \
    X(fexecve, 0) \
    X(posix_spawn, 0) \
    X(posix_spawnp, 0) \
    X(_exit, 0) \
    X(__register_atfork, 0)

/* These are absent unless a C++ runtime was there when the program started. Row: id, symbol. */
#define REAL_CXX_TABLE(X) \
    X(GUARD_ACQUIRE, "__cxa_guard_acquire") \
    X(GUARD_RELEASE, "__cxa_guard_release") \
    X(GUARD_ABORT, "__cxa_guard_abort") \
    X(START_THREAD, "_ZNSt6thread15_M_start_threadESt10unique_ptrINS_6_StateESt14default_deleteIS1_EEPFvvE")

#define REAL_ID(id, ...) REAL_##id,
enum real_id { REAL_LIBC_TABLE(REAL_ID) REAL_CXX_TABLE(REAL_ID) REAL_COUNT };
// clang-format on

typedef void real_function(void);

extern ATOMIC(real_function *) real_table[REAL_COUNT];

/* No sanitizer or other preload stands between the mutex wrappers and libc. */
extern __attribute__((visibility("hidden"))) bool real_mutexes_are_libcs;

real_function *real_resolve(enum real_id id);

/* Once this has run, no wrapper calls dlsym, which takes the loader's lock. */
void real_resolve_all(void);

static inline real_function *real_get(enum real_id id) {
    real_function *function = LOAD(real_table[id], relaxed);
    return __builtin_expect(function != NULL, 1) ? function : real_resolve(id);
}

#define REAL(name) ((__typeof__(name) *)real_get(REAL_##name))
