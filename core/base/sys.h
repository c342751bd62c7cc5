/* What the core needs from the kernel. All of it keeps errno, is safe in a signal handler or an
 * allocator, is no cancellation point, and goes past any sanitizer's interceptors. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { SYS_PAGE = 4096 };

/* Keeps a rare path's code and stack frame out of its callers. */
#define NOINLINE __attribute__((noinline))

/* For code that may run before a sanitizer's runtime has started, or while it does. */
#define EARLY __attribute__((no_sanitize("address", "undefined")))

/* For a large static variable, of which a short process touches little. It keeps the small
 * variables together, and each page of those costs every process a fault. */
#define SPARSE __attribute__((section(".bss.sparse")))

/* A system call. Returns a negated error number on failure. */
long sys_call(long number, long a, long b, long c, long d, long e, long f);
#define SYS_CALL(...) SYS_CALL_PADDED(__VA_ARGS__, 0, 0, 0, 0, 0, 0, 0)
#define SYS_CALL_PADDED(number, a, b, c, d, e, f, ...)                                             \
    sys_call(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))

/* Zeroed pages, or null. */
void *sys_alloc(size_t size);
void sys_free(void *pages, size_t size);

/* Lets other threads run: by a short spin in the first attempts, then by sleeping for up to a
 * millisecond. */
enum { SYS_SPINS = 8 };
void sys_pause(unsigned attempt);

/* A pause of that length. A signal handler ends it early. */
void sys_sleep(uint64_t nanoseconds);

/* The same, but it also ends when sys_wake is called for a word that had this value. */
void sys_sleep_on(uintptr_t word, uint32_t value, uint64_t nanoseconds);

/* The unused fifth argument of its futex call, by which /proc tells it from any other. */
enum { SYS_PAUSE_TAG = 0x766f77 };

/* Wakes up to `count` threads that sleep on a private futex word. Returns 0, so that a wrapper can
 * end with it. */
int sys_wake(uintptr_t word, int count);

/* Compares an aligned word that may have been unmapped. It uses only the futex call, which every
 * sandbox for threads allows. */
enum sys_comparison { SYS_EQUAL, SYS_DIFFERENT, SYS_UNREADABLE };
enum sys_comparison sys_compare(uintptr_t word, uint32_t value);

uint64_t sys_block_signals(void);
void sys_restore_signals(uint64_t mask);
