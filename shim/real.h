/* The functions that the wrappers stand in front of. */
#pragma once

#include "core/atomics.h"
#include "core/sys.h"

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

// clang-format off
#define REAL_FUNCTIONS(X) \
    X(pthread_mutex_lock) X(pthread_mutex_trylock) X(pthread_mutex_unlock) \
    X(pthread_mutex_timedlock) X(pthread_mutex_clocklock) X(pthread_mutex_init) \
    X(pthread_mutex_destroy) X(pthread_create) X(pthread_join) X(pthread_timedjoin_np) \
    X(thrd_create) X(pthread_exit) X(pthread_cancel) X(pthread_key_create) X(pthread_once) \
    X(pthread_rwlock_rdlock) X(pthread_rwlock_tryrdlock) X(pthread_rwlock_timedrdlock) \
    X(pthread_rwlock_clockrdlock) X(pthread_rwlock_wrlock) X(pthread_rwlock_trywrlock) \
    X(pthread_rwlock_timedwrlock) X(pthread_rwlock_clockwrlock) X(pthread_rwlock_unlock) \
    X(pthread_rwlock_init) X(pthread_rwlock_destroy) X(pthread_cond_wait) \
    X(pthread_cond_timedwait) X(pthread_cond_clockwait) X(pthread_cond_signal) \
    X(pthread_cond_broadcast) X(pthread_cond_destroy) X(pthread_barrier_wait) X(sem_wait) \
    X(sem_trywait) X(sem_timedwait) X(sem_clockwait) X(sem_post) X(sem_destroy) X(execve) \
    X(execvpe) X(fexecve) X(posix_spawn) X(posix_spawnp) X(_exit) X(__register_atfork)
// clang-format on

#define REAL_ENUMERATE(name) REAL_##name,
enum real_id {
    REAL_FUNCTIONS(REAL_ENUMERATE) REAL_LIBC_COUNT,
    /* These are absent unless a C++ runtime was there when the program started. */
    REAL_GUARD_ACQUIRE = REAL_LIBC_COUNT,
    REAL_GUARD_RELEASE,
    REAL_GUARD_ABORT,
    REAL_START_THREAD,
    REAL_COUNT
};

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
