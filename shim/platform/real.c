#include "shim/platform/real.h"

#include <dlfcn.h>
#include <errno.h>

#define LIBC_ROW(name, traits) {#name, traits, true},
#define CXX_ROW(id, symbol) {symbol, 0, false},
static const struct {
    const char *name;
    unsigned traits;
    bool in_libc;
} rows[REAL_COUNT] = {REAL_LIBC_TABLE(LIBC_ROW) REAL_CXX_TABLE(CXX_ROW)};

ATOMIC(real_function *) real_table[REAL_COUNT];

bool real_mutexes_are_libcs;

static int do_nothing(void) { return 0; }

/* Before glibc 2.36 dlsym may give the old condvar interface. Asking for the new version outright
 * would pass over a sanitizer's interceptor, which has none. */
static void *look_up(enum real_id id) {
    void *found = dlsym(RTLD_NEXT, rows[id].name);
#ifdef __x86_64__
    if (rows[id].traits & HAS_OLD_VERSION &&
        found == dlvsym(RTLD_NEXT, rows[id].name, "GLIBC_2.2.5"))
        return dlvsym(RTLD_NEXT, rows[id].name, "GLIBC_2.3.2");
#endif
    return found;
}

real_function *real_resolve(enum real_id id) {
    /* Before glibc 2.34 dlsym allocates, and an allocator may lock a mutex. That only happens ahead
     * of the first thread, so the lock can be skipped. */
    static THREAD_LOCAL volatile bool resolving;
    if (resolving && rows[id].traits & IN_ALLOCATORS) return (real_function *)do_nothing;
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
    real_mutexes_are_libcs = is_libcs(rows[REAL_pthread_mutex_lock].name);

    bool found = true;
    for (int id = 0; id < REAL_COUNT; id++)
        if (found || rows[id].in_libc) found &= real_get((enum real_id)id) != NULL;
    /* The first call takes the message of a failed look-up, and the second frees it. */
    while (!found && dlerror()) continue;
}
