#include "core/base/sys.h"

#include <errno.h>
#include <linux/futex.h>
#include <signal.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { RELAXES = 16, FIRST_SLEEP_NS = 30000, DOUBLINGS = 5 };

/* The library goes straight to the kernel. Another library may wrap `syscall`, and would see calls
 * that are not the program's, some of them before its own constructor has run. */
EARLY NOINLINE long sys_call(long number, long a, long b, long c, long d, long e, long f) {
#if defined(VOW_BUILDING_SHIM) && defined(__x86_64__)
    register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return number;
#elif defined(VOW_BUILDING_SHIM) && defined(__aarch64__)
    register long x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b,
                     x2 __asm__("x2") = c, x3 __asm__("x3") = d, x4 __asm__("x4") = e,
                     x5 __asm__("x5") = f;
    __asm__ volatile("svc 0"
                     : "+r"(x0)
                     : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5)
                     : "memory");
    return x0;
#else
    int saved = errno;
    long result = syscall(number, a, b, c, d, e, f);
    if (result == -1) result = -errno;
    errno = saved;
    return result;
#endif
}

void *sys_alloc(size_t size) {
    long pages =
        SYS_CALL(SYS_mmap, NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    return pages < 0 ? NULL : (void *)pages;
}

void sys_free(void *pages, size_t size) { SYS_CALL(SYS_munmap, pages, size); }

NOINLINE int sys_wake(uintptr_t word, int count) {
    SYS_CALL(SYS_futex, word, FUTEX_WAKE_PRIVATE, count);
    return 0;
}

static void relax(void) {
#ifdef __aarch64__
    __asm__ volatile("isb");
#else
    __asm__ volatile("pause");
#endif
}

void sys_sleep_on(uintptr_t word, uint32_t value, uint64_t nanoseconds) {
    struct timespec nap = {(time_t)(nanoseconds / 1000000000), (long)(nanoseconds % 1000000000)};
    SYS_CALL(SYS_futex, word, FUTEX_WAIT_PRIVATE, value, &nap, SYS_PAUSE_TAG);
}

void sys_sleep(uint64_t nanoseconds) {
    uint32_t never_woken = 0;
    sys_sleep_on((uintptr_t)&never_woken, 0, nanoseconds);
}

/* sched_yield would hand the processor to any busy process for a whole time slice, and sandboxes
 * that allow threads need not allow nanosleep. */
void sys_pause(unsigned attempt) {
    if (attempt < SYS_SPINS) {
        for (int i = 0; i < RELAXES; i++) relax();
        return;
    }
    unsigned doublings = attempt - SYS_SPINS < DOUBLINGS ? attempt - SYS_SPINS : DOUBLINGS;
    sys_sleep((uint64_t)FIRST_SLEEP_NS << doublings);
}

/* A requeue of nobody only compares. */
EARLY enum sys_comparison sys_compare(uintptr_t word, uint32_t value) {
    long result = SYS_CALL(SYS_futex, word, FUTEX_CMP_REQUEUE_PRIVATE, 0, 0, word, value);
    return result >= 0 ? SYS_EQUAL : result == -EAGAIN ? SYS_DIFFERENT : SYS_UNREADABLE;
}

uint64_t sys_block_signals(void) {
    uint64_t all = UINT64_MAX, before = 0;
    SYS_CALL(SYS_rt_sigprocmask, SIG_SETMASK, &all, &before, sizeof all);
    return before;
}

void sys_restore_signals(uint64_t mask) {
    SYS_CALL(SYS_rt_sigprocmask, SIG_SETMASK, &mask, NULL, sizeof mask);
}
