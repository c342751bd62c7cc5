#include "real.h"

#include <dlfcn.h>
#include <errno.h>

#define REAL_NAME(name) #name,
static const char *const names[REAL_COUNT] = {
    REAL_FUNCTIONS(REAL_NAME) "__cxa_guard_acquire", "__cxa_guard_release", "__cxa_guard_abort",
    ("_ZNSt6thread15_M_start_threadESt10unique_ptrINS_6_StateESt14default_deleteIS1_EEPFvvE")};

ATOMIC(real_function *) real_table[REAL_COUNT];

bool real_mutexes_are_libcs;

static int do_nothing(void) { return 0; }

/* Before glibc 2.36 dlsym may give the old condvar interface. Asking for the new version outright
 * would pass over a sanitizer's interceptor, which has none. */
static void *look_up(enum real_id id) {
    void *found = dlsym(RTLD_NEXT, names[id]);
#ifdef __x86_64__
    if (id >= REAL_pthread_cond_wait && id <= REAL_pthread_cond_destroy &&
        id != REAL_pthread_cond_clockwait && found == dlvsym(RTLD_NEXT, names[id], "GLIBC_2.2.5"))
        return dlvsym(RTLD_NEXT, names[id], "GLIBC_2.3.2");
#endif
    return found;
}

real_function *real_resolve(enum real_id id) {
    /* Before glibc 2.34 dlsym allocates, and an allocator may lock a mutex. That only happens ahead
     * of the first thread, so the lock can be skipped. */
    static THREAD_LOCAL volatile bool resolving;
    if (resolving && id <= REAL_pthread_mutex_destroy) return (real_function *)do_nothing;
    int saved = errno;
    bool outer = resolving;
    resolving = true;
    union {
        void *address;
        real_function *function;
    } found = {look_up(id)};
    resolving = outer;
    errno = saved;
    STORE(real_table[id], found.function, relaxed);
    return found.function;
}

/* Nobody intercepts _pthread_cleanup_push, so its module is glibc's thread library. */
static bool is_libcs(const char *name) {
    Dl_info found, libc;
    return dladdr(dlsym(RTLD_NEXT, name), &found) &&
           dladdr(dlsym(RTLD_NEXT, "_pthread_cleanup_push"), &libc) &&
           found.dli_fbase == libc.dli_fbase;
}

void real_resolve_all(void) {
    real_mutexes_are_libcs = is_libcs(names[REAL_pthread_mutex_lock]);
    for (int id = 0; id < REAL_LIBC_COUNT; id++) real_get((enum real_id)id);
    bool found = true;
    for (int id = REAL_LIBC_COUNT; found && id < REAL_COUNT; id++)
        found = real_resolve((enum real_id)id);
    /* The first call takes the message of a failed look-up, and the second frees it. */
    while (!found && dlerror()) continue;
}
