/* Sleeping and waking for vow's primitives. Include <vow.h>, not this file. */
#ifndef VOW_FUTEX_H
#define VOW_FUTEX_H

#include "abi.h"

#include <sys/syscall.h>

#ifdef __cplusplus
extern "C" {
#endif

extern long vow_syscall_(long, ...) __asm__("syscall");

/* The kernel's values for FUTEX_WAKE_PRIVATE and FUTEX_WAIT_BITSET_PRIVATE on CLOCK_REALTIME. */
enum { VOW_FUTEX_WAKE_ = 129, VOW_FUTEX_WAIT_ = 393 };

/* The word may already be freed: the kernel does not touch it. */
VOW_FUNCTION_ void vow_wake_(const uint32_t *word) {
    int saved = errno;
    vow_syscall_(SYS_futex, word, VOW_FUTEX_WAKE_, INT32_MAX);
    errno = saved;
}

/* Returns 0 (look again) or ETIMEDOUT. */
VOW_FUNCTION_ int vow_futex_sleep_(const struct vow_sleep_ *request) {
    int saved = errno, error;
    long failed;
    if (request->deadline && request->deadline->tv_sec < 0) return ETIMEDOUT;
    failed = vow_syscall_(SYS_futex, request->word, VOW_FUTEX_WAIT_, request->expected,
                          request->deadline, VOW_NULL_, UINT32_MAX);
    error = failed && errno == ETIMEDOUT ? ETIMEDOUT : 0;
    errno = saved;
    return error;
}

VOW_INLINE_ int vow_sleep_on_(const struct vow_sleep_ *request) {
    const struct vow_api_ *shim = vow_shim_();
    const struct timespec *deadline = request->deadline;
    if (deadline && (deadline->tv_nsec < 0 || deadline->tv_nsec > 999999999)) return EINVAL;
    return shim ? shim->sleep(request) : vow_futex_sleep_(request);
}

/* What a call that may not sleep answers for a pending object. */
VOW_FUNCTION_ int vow_not_ready_(vow_object object) {
    const struct vow_api_ *shim = vow_shim_();
    return shim && shim->orphaned(object) ? EOWNERDEAD : EAGAIN;
}

/* The handle of an object made without the shim's knowledge. Zeroed memory differs from it, so
 * setting a promise that was never initialised is still caught. */
#define VOW_UNWATCHED_ UINT32_MAX

VOW_INLINE_ uint32_t vow_open_(vow_object object, const char *site) {
    const struct vow_api_ *shim = vow_shim_();
    uint32_t handle = shim ? shim->open(object, site) : VOW_UNWATCHED_;
    __asm__ __volatile__(""); /* no tail call */
    return handle;
}

#ifdef __cplusplus
}
#endif

#endif
