/* libstdc++'s futures wait and wake in two exported functions, each one futex call. They are
 * replaced outright, for the reason that static_guard.c gives. */
#include "core/base/sys.h"
#include "shim/wrap/wake_up.h"

#include <errno.h>
#include <linux/futex.h>
#include <sys/syscall.h>

#define FUTEX_BASE "_ZNSt28__atomic_futex_unsigned_base"

/* Returns false on a timeout. */
EXPORT bool future_wait(
    void *base, ATOMIC(unsigned) * word, unsigned value, bool timed, int64_t seconds,
    int64_t nanoseconds) __asm__(FUTEX_BASE
                                 "19_M_futex_wait_"
                                 "untilEPjjbNSt6chrono8durationIlSt5ratioILl1ELl1EEEENS2_IlS3_"
                                 "ILl1ELl1000000000EEEE");
EXPORT void future_wake(unsigned *word) __asm__(FUTEX_BASE "19_M_futex_notify_allEPj");

static bool has_changed(struct watch *watch) {
    return LOAD(*(ATOMIC(unsigned) *)watch->wait.object, relaxed) != *(unsigned *)watch->context;
}

bool future_wait(void *base, ATOMIC(unsigned) * word, unsigned value, bool timed, int64_t seconds,
                 int64_t nanoseconds) {
    (void)base;
    if (timed) {
        struct timespec deadline = {seconds, nanoseconds};
        return seconds >= 0 &&
               SYS_CALL(SYS_futex, word, FUTEX_WAIT_BITSET | FUTEX_CLOCK_REALTIME, value, &deadline,
                        NULL, FUTEX_BITSET_MATCH_ANY) != -ETIMEDOUT;
    }
    struct watch watch = {.wait = {.call = WAIT_FUTURE, .object = (uintptr_t)word},
                          .call = *CALLER(NULL),
                          .stallable = true,
                          .is_ready = has_changed,
                          .context = &value};
    if (study_wants_more_sites()) STUDY(BEFORE, self(), 0, &watch.call);
    watch.wait.promise = watch_future_behind((uintptr_t)word);
    if (!watch.wait.promise) watch.wait.promise = watch_block_promise();
    watch_begin(self(), &watch);
    SYS_CALL(SYS_futex, word, FUTEX_WAIT, value);
    watch_end(&watch);
    return true;
}

/* It sets no promise: the state is ready already, so it may have been freed and used again. */
void future_wake(unsigned *word) {
    watch_wake((uintptr_t)word, 0, WATCH_RESULT, true, CALLER(NULL));
    SYS_CALL(SYS_futex, word, FUTEX_WAKE, INT32_MAX);
}
