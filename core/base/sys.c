#include "core/base/sys.h"

#include <errno.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { YIELDS = 8, FIRST_SLEEP_NS = 30000, DOUBLINGS = 5 };

NOINLINE long sys_call(long number, long a, long b, long c, long d, long e, long f) {
    int saved = errno;
    long result = syscall(number, a, b, c, d, e, f);
    if (result == -1) result = -errno;
    errno = saved;
    return result;
}

void *sys_alloc(size_t size) {
    long pages =
        SYS_CALL(SYS_mmap, NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    return pages < 0 ? NULL : (void *)pages;
}

void sys_free(void *pages, size_t size) { SYS_CALL(SYS_munmap, pages, size); }

void sys_pause(unsigned attempt) {
    if (attempt < YIELDS) {
        SYS_CALL(SYS_sched_yield);
        return;
    }
    unsigned doublings = attempt - YIELDS < DOUBLINGS ? attempt - YIELDS : DOUBLINGS;
    struct timespec nap = {0, (long)FIRST_SLEEP_NS << doublings};
    SYS_CALL(SYS_nanosleep, &nap, NULL, SYS_PAUSE_TAG);
}

uint64_t sys_block_signals(void) {
    uint64_t all = UINT64_MAX, before = 0;
    SYS_CALL(SYS_rt_sigprocmask, SIG_SETMASK, &all, &before, sizeof all);
    return before;
}

void sys_restore_signals(uint64_t mask) {
    SYS_CALL(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
}
