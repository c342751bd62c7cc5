/* vow_promise: a one-shot event with a payload, for any number of readers in one process.
 * Include <vow.h>, not this file. */
#ifndef VOW_PROMISE_H
#define VOW_PROMISE_H

#include "futex.h"

typedef struct vow_promise {
    uint32_t state_;
    uint32_t handle_;
    union {
        void *value_;
        int error_;
    } outcome_;
} vow_promise;

/* The caller owns the promise. It needs no clean-up, and may be initialised again once set. */
#define vow_promise_init(promise) vow_promise_init_(promise, VOW_SITE_(#promise))

/* Both return 0, EALREADY (the first outcome stays) or EINVAL (a null promise, an error of 0). */
#define vow_promise_set(promise, value)                                                            \
    vow_promise_complete_(promise, VOW_PROMISE_SET_, value, 0, VOW_SITE_(#promise))
#define vow_promise_fail(promise, error)                                                           \
    vow_promise_complete_(promise, VOW_PROMISE_FAILED_, VOW_NULL_, error, VOW_SITE_(#promise))

/* Returns 0 and stores the value unless `out` is null; or the error given to vow_promise_fail; or,
 * under on_finding=continue, EDEADLK or EOWNERDEAD. No get is a cancellation point. */
#define vow_promise_get(promise, out)                                                              \
    vow_promise_get_(promise, out, 1, VOW_NULL_, VOW_SITE_(#promise))

/* As vow_promise_get, or EAGAIN while the promise is pending. */
#define vow_promise_try_get(promise, out)                                                          \
    vow_promise_get_(promise, out, 0, VOW_NULL_, VOW_SITE_(#promise))

/* As vow_promise_get, or ETIMEDOUT at `deadline`, an absolute CLOCK_REALTIME time. */
#define vow_promise_timed_get(promise, out, deadline)                                              \
    vow_promise_get_(promise, out, 1, deadline, VOW_SITE_(#promise))

/* Bits of state_, which only gains them. TAKEN: a setter is writing the outcome. */
enum {
    VOW_PROMISE_SLEEPERS_ = 1,
    VOW_PROMISE_TAKEN_ = 2,
    VOW_PROMISE_SET_ = 4,
    VOW_PROMISE_FAILED_ = 8
};

VOW_INLINE_ void vow_promise_init_(vow_promise *promise, const char *site) {
    uint32_t handle = vow_open_(promise, site);
    if (!promise) return;
    promise->state_ = 0;
    promise->handle_ = handle;
    promise->outcome_.value_ = VOW_NULL_;
}

VOW_INLINE_ int vow_promise_complete_(vow_promise *promise, uint32_t how, void *value, int error,
                                      const char *site) {
    uint32_t *state;
    if (how == VOW_PROMISE_FAILED_ && !error) return EINVAL;
    /* A promise made where vow is compiled out is no concern of the shim's. */
    if (!promise || promise->handle_ != VOW_UNWATCHED_)
        vow_tell_(VOW_COMPLETE_, promise, promise ? promise->handle_ : 0, site);
    if (!promise) return EINVAL;
    state = &promise->state_;
    if (__atomic_fetch_or(state, VOW_PROMISE_TAKEN_, __ATOMIC_RELAXED) & VOW_PROMISE_TAKEN_)
        return EALREADY;
    if (error)
        promise->outcome_.error_ = error;
    else
        promise->outcome_.value_ = value;
    /* Pairs with the acquire in vow_promise_get_. A reader may free the promise from here on. */
    if (__atomic_fetch_add(state, how, __ATOMIC_RELEASE) & VOW_PROMISE_SLEEPERS_) vow_wake_(state);
    return 0;
}

VOW_FUNCTION_ int vow_promise_get_(vow_promise *promise, void **out, int may_sleep,
                                   const struct timespec *deadline, const char *site) {
    if (!promise) {
        vow_tell_(VOW_GET_, promise, 0, site);
        return EINVAL;
    }
    for (;;) {
        uint32_t state = __atomic_load_n(&promise->state_, __ATOMIC_ACQUIRE);
        uint32_t asleep = state | VOW_PROMISE_SLEEPERS_;
        struct vow_sleep_ request = {promise, &promise->state_, asleep, 0, deadline, site, 0};
        int error;
        if (state & VOW_PROMISE_FAILED_) return promise->outcome_.error_;
        if (state & VOW_PROMISE_SET_) break;
        if (!may_sleep) return vow_not_ready_(promise);

        if (state != asleep && !__atomic_compare_exchange_n(&promise->state_, &state, asleep, 0,
                                                            __ATOMIC_RELAXED, __ATOMIC_RELAXED))
            continue;
        error = vow_sleep_on_(&request);
        if (error) return error;
    }
    if (out) *out = promise->outcome_.value_;
    return 0;
}

#endif
