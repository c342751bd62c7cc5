#include "shim/platform/glibc.h"

#include "core/base/atomics.h"
#include "core/base/sys.h"

struct glibc_layout glibc_layout;

uint32_t glibc_rwlock_serial(pthread_rwlock_t *lock) {
    static ATOMIC(uint32_t) serials;
    uint32_t serial = GLIBC_READ(lock->__data.__pad4);
    if (serial || glibc_rwlock_is_shared(lock)) return serial;
    uint32_t fresh = ADD(serials, 2, relaxed) + 1;
    return __atomic_compare_exchange_n(&lock->__data.__pad4, &serial, fresh, false,
                                       __ATOMIC_RELAXED, __ATOMIC_RELAXED)
               ? fresh
               : serial;
}

#define MUTEX_FIELD(name) (lock + offsetof(pthread_mutex_t, __data.name))
#define RWLOCK_FIELD(name) (lock + offsetof(pthread_rwlock_t, __data.name))

static bool is(uintptr_t word, uint32_t value) { return sys_compare(word, value) == SYS_EQUAL; }
static bool is_not(uintptr_t word, uint32_t value) {
    return sys_compare(word, value) == SYS_DIFFERENT;
}

bool glibc_lock_is_held(uintptr_t lock, enum promise_kind kind, uint32_t stamp) {
    switch (kind) {
    case PROMISE_MUTEX:
    case PROMISE_SHARED_MUTEX:
        return is(MUTEX_FIELD(__owner), stamp) && is_not(MUTEX_FIELD(__lock), 0);
    case PROMISE_WRITE_LOCK:
        return is(RWLOCK_FIELD(__cur_writer), stamp);
    case PROMISE_READ_LOCK: /* with no reader, that word is 0 or 1 */
        return is(RWLOCK_FIELD(__pad4), stamp) && is_not(RWLOCK_FIELD(__readers), 0) &&
               is_not(RWLOCK_FIELD(__readers), 1);
    case PROMISE_GUARD:
        return is_not(lock, 0) && is_not(lock, glibc_layout.guard_done);
    default:
        return false;
    }
}
