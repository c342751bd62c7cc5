#include "shim/platform/glibc.h"

#include "core/base/atomics.h"
#include "core/base/sys.h"
#include "shim/platform/modules.h"

struct lock_layout glibc_layout;

static ATOMIC(uint32_t) serials;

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
bool glibc_has_wide_vectors(void) {
#ifdef __x86_64__
    enum { LEAF_1 = 0, USABLE_ECX = 6, AVX = 1 << 28 };
    const unsigned *(*leaf)(unsigned) = (const unsigned *(*)(unsigned))(uintptr_t)modules_find(
        "__x86_get_cpuid_feature_leaf", MODULES_LIBC);
    return leaf && leaf(LEAF_1)[USABLE_ECX] & AVX;
#else
    return false;
#endif
}
