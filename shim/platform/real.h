/* The functions that the wrappers stand in front of. */
#pragma once

#include "core/base/atomics.h"
#include "core/base/sys.h"

#include <link.h>
#include <pthread.h>
#include <semaphore.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/time.h>
#include <threads.h>
#include <unistd.h>

#define EXPORT __attribute__((visibility("default")))
#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

/* What pthread_atfork calls. */
int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                      void *module);

/* Valgrind calls it at the very end, once the other threads are gone. */
void __libc_freeres(void);

// clang-format off
/* Row: name. A few are missing from older versions of glibc. */
#define REAL_LIBC_TABLE(X) \
    X(pthread_mutex_lock) X(pthread_mutex_trylock) X(pthread_mutex_unlock) \
    X(pthread_mutex_timedlock) X(pthread_mutex_clocklock) X(pthread_mutex_init) \
    X(pthread_mutex_destroy) \
    X(pthread_rwlock_rdlock) X(pthread_rwlock_tryrdlock) X(pthread_rwlock_timedrdlock) \
    X(pthread_rwlock_clockrdlock) X(pthread_rwlock_wrlock) X(pthread_rwlock_trywrlock) \
    X(pthread_rwlock_timedwrlock) X(pthread_rwlock_clockwrlock) X(pthread_rwlock_unlock) \
    X(pthread_rwlock_init) X(pthread_rwlock_destroy) \
    X(pthread_cond_wait) X(pthread_cond_timedwait) X(pthread_cond_clockwait) \
    X(pthread_cond_signal) X(pthread_cond_broadcast) X(pthread_cond_destroy) \
    X(pthread_barrier_wait) X(sem_wait) X(sem_trywait) X(sem_timedwait) X(sem_clockwait) \
    X(sem_post) X(sem_destroy) X(sem_init) X(pthread_cond_init) X(pthread_barrier_init) \
    X(pthread_barrier_destroy) \
    X(pthread_spin_lock) X(pthread_spin_trylock) X(pthread_spin_unlock) X(pthread_spin_init) \
    X(pthread_spin_destroy) \
    X(pthread_key_create) X(pthread_once) X(call_once) \
    X(pthread_create) X(pthread_join) X(pthread_timedjoin_np) X(thrd_create) X(pthread_exit) \
    X(pthread_cancel) X(pthread_clockjoin_np) X(pthread_setname_np) \
    X(pthread_tryjoin_np) \
    X(execve) X(execvpe) X(fexecve) X(posix_spawn) X(posix_spawnp) X(execveat) X(pidfd_spawn) \
    X(pidfd_spawnp) X(system) X(popen) \
    X(dlsym) X(dlvsym) X(dlopen) X(dlmopen) X(dlclose) X(dl_iterate_phdr) \
    X(longjmp) X(_longjmp) X(siglongjmp) X(__longjmp_chk) X(setcontext) X(swapcontext) \
    X(_exit) X(__register_atfork) X(prctl) X(__libc_freeres) \
    X(alarm) X(ualarm) X(setitimer) \
    /* Not wrapped. A preload in front of vow may not be ready for them when vow starts. */ \
    X(pthread_mutexattr_init) X(pthread_mutexattr_settype) X(pthread_mutexattr_setpshared) \
    X(pthread_mutexattr_setrobust) X(pthread_mutexattr_setprotocol) X(pthread_mutexattr_destroy) \
    X(pthread_rwlockattr_init) X(pthread_rwlockattr_setpshared) X(pthread_rwlockattr_setkind_np) \
    X(pthread_condattr_init) X(pthread_condattr_setpshared) X(pthread_condattr_setclock) \
    X(pthread_barrierattr_init) X(pthread_barrierattr_setpshared) \
    X(pthread_key_delete)

/* These are set when GLib is loaded. Row: name. */
#define REAL_GLIB_TABLE(X) \
    X(g_mutex_lock) X(g_mutex_trylock) X(g_mutex_unlock) X(g_mutex_init) X(g_mutex_clear) \
    X(g_cond_wait) X(g_cond_wait_until) X(g_cond_signal) X(g_cond_broadcast) \
    X(g_rw_lock_reader_lock) X(g_rw_lock_writer_lock)

/* These are absent unless a C++ runtime was there when the program started. Row: id, symbol. */
#define REAL_CXX_TABLE(X) \
    X(GUARD_ACQUIRE, "__cxa_guard_acquire") \
    X(GUARD_RELEASE, "__cxa_guard_release") \
    X(GUARD_ABORT, "__cxa_guard_abort") \
    X(START_THREAD, "_ZNSt6thread15_M_start_threadESt10unique_ptrINS_6_StateESt14default_deleteIS1_EEPFvvE")

#define REAL_NAMED_ID(name) REAL_##name,
#define REAL_CXX_ID(id, symbol) REAL_##id,
enum real_id {
    REAL_LIBC_TABLE(REAL_NAMED_ID) REAL_GLIB_TABLE(REAL_NAMED_ID) REAL_CXX_TABLE(REAL_CXX_ID) REAL_COUNT
};
// clang-format on

typedef void real_function(void);

extern ATOMIC(real_function *) real_table[REAL_COUNT];

real_function *real_resolve(enum real_id id);

/* From now on REAL gives this module's own definition of `name`, if it has a row. */
void real_take_from(const struct link_map *module, const char *name);

/* Looks for the C++ runtime. It must come before the first dlopen, whose modules may go again. */
void real_resolve_cxx(void);

/* Whether no sanitizer or other preload stands between the wrapper and libc. */
bool real_is_libcs(enum real_id id);

/* The same for every function in the table. */
bool real_all_are_libcs(void);

/* A function of the C++ runtime, or null. */
static inline real_function *real_cxx(enum real_id id) { return LOAD(real_table[id], relaxed); }

/* Looks the function up on first use, which is safe at any time. Null if glibc lacks it. */
__attribute__((always_inline)) static inline real_function *real_get(enum real_id id) {
    real_function *function = LOAD(real_table[id], relaxed);
    return __builtin_expect(function != NULL, 1) ? function : real_resolve(id);
}

#define REAL(name) ((__typeof__(name) *)real_get(REAL_##name))

/* The same without the test for a first use, for the quick paths of the cheapest calls. It is only
 * for GLib's functions, and for those that real_resolve_quick has looked up. */
#define REAL_QUICK(name) ((__typeof__(name) *)LOAD(real_table[REAL_##name], relaxed))

void real_resolve_quick(void);
