/* glibc's <threads.h> types are its pthread types, but its functions bypass the pthread symbols.
 * Their wrappers share the pthread ones' code, and translate the result as glibc does. */
#pragma once

#include <errno.h>
#include <threads.h>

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
