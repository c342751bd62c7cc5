#include "shim/platform/glibc.h"

#include "core/base/atomics.h"
#include "core/base/sys.h"
#include "shim/platform/modules.h"
#include "shim/shared/text.h"

#include <gnu/libc-version.h>

#ifdef __x86_64__
#include <cpuid.h>
#endif

struct lock_layout glibc_layout;

const char *glibc_single_threaded;

intptr_t glibc_tid_distance;

static ATOMIC(uint32_t) serials;

void glibc_prepare(void) {
    extern char __libc_single_threaded __attribute__((weak));
    glibc_single_threaded = &__libc_single_threaded ? &__libc_single_threaded : "";
#ifndef __x86_64__
    glibc_tid_distance =
        (intptr_t)(pthread_self() + DESCRIPTOR_TID_OFFSET - (uintptr_t)__builtin_thread_pointer());
#endif
}

#pragma weak gnu_get_libc_version

EARLY bool glibc_is_present(void) { return modules_find("gnu_get_libc_version", MODULES_LIBC); }

bool glibc_is_tested(void) {
#ifdef __x86_64__
    static const char *const tested[] = {"2.31", "2.36", "2.41", "2.43"};
#else
    static const char *const tested[] = {"2.36"};
#endif
    for (size_t i = 0; i < sizeof tested / sizeof *tested; i++)
        if (text_equals(gnu_get_libc_version(), tested[i])) return true;
    return false;
}

uint32_t glibc_mutex_serial(pthread_mutex_t *mutex) {
    if (!glibc_knows(CHECK_MUTEX_LINKS)) return 0;
    if (!mutex->__data.__list.__next)
        mutex->__data.__list.__next = (void *)(uintptr_t)(ADD(serials, 2, relaxed) + 1);
    return (uint32_t)(uintptr_t)mutex->__data.__list.__next;
}

uint32_t glibc_rwlock_serial(pthread_rwlock_t *lock) {
    uint32_t serial = glibc_rwlock_serial_if_any(lock);
    if (serial || glibc_rwlock_is_shared(lock)) return serial;
    uint32_t fresh = ADD(serials, 2, relaxed) + 1;
    return __atomic_compare_exchange_n(&lock->__data.__pad4, &serial, fresh, false,
                                       __ATOMIC_RELAXED, __ATOMIC_RELAXED)
               ? fresh
               : serial;
}

bool glibc_lock_is_held(uintptr_t lock, enum promise_kind kind, uint32_t stamp) {
    return lock_layout_agrees(&glibc_layout, NULL, lock, kind, stamp);
}

/* glibc has asked already, and CPUID is slow in a virtual machine. Before 2.33 it does not tell. */
bool glibc_has_vector_inserts(void) {
#ifdef __x86_64__
    enum { LEAF_1 = 0, USABLE_ECX = 6 };
    const unsigned *(*leaf)(unsigned) = (const unsigned *(*)(unsigned))(uintptr_t)modules_find(
        "__x86_get_cpuid_feature_leaf", MODULES_LIBC);
    if (leaf) return leaf(LEAF_1)[USABLE_ECX] & bit_SSE4_1;
    unsigned eax, ebx, ecx, edx;
    __cpuid(1, eax, ebx, ecx, edx);
    return ecx & bit_SSE4_1;
#else
    return true;
#endif
}
