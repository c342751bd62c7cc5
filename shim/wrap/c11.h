/* glibc's <threads.h> types are its pthread types, but its functions bypass the pthread symbols.
 * Their wrappers share the pthread ones' code, and translate the result as glibc does.
 *
 * Many libraries have functions or variables of their own with these names. So vow does not export
 * them; binding.c makes glibc's own definitions lead to the wrappers. */
#pragma once

#include <errno.h>
#include <threads.h>

// clang-format off
/* Row: name. Its wrapper is c11_name. */
#define C11_TABLE(X) \
    X(mtx_lock) X(mtx_unlock) X(mtx_trylock) X(mtx_timedlock) X(mtx_destroy) \
    X(cnd_wait) X(cnd_timedwait) X(cnd_signal) X(cnd_broadcast) X(cnd_destroy) \
    X(thrd_create) X(thrd_exit) X(thrd_join) X(tss_create) X(call_once)
// clang-format on

#define C11_DECLARE(name) __typeof__(name) c11_##name;
C11_TABLE(C11_DECLARE)

static inline int c11_status(int error) {
    switch (error) {
    case 0:
        return thrd_success;
    case ENOMEM:
        return thrd_nomem;
    case ETIMEDOUT:
        return thrd_timedout;
    case EBUSY:
        return thrd_busy;
    default:
        return thrd_error;
    }
}
