#include "shim/watch/lock_wait.h"

#include <errno.h>

#include "shim/platform/coarse_clock.h"

enum { GRACE_NS = 10000000, SECOND_NS = 1000000000 };

/* Makes a timed call give libc's errors without waiting. It must not be negative: glibc would take
 * the kernel's EINVAL for success on a priority-inheriting mutex. */
static const struct timespec PAST = {0, 0};

struct lock_watch {
    struct watch watch; /* first, so that is_ready finds the steps */
    const struct lock_steps *steps;
};

static bool interposed;

/* A sanitizer must see each lock and join, and older ones miss the calls that take a clock. */
void lock_wait_prepare(void) {
    interposed = !real_is_libcs(REAL_pthread_mutex_lock) ||
                 !real_is_libcs(REAL_pthread_rwlock_wrlock) || !real_is_libcs(REAL_pthread_join);
}

/* Priority-inheriting mutexes, and all locks under gcc's AddressSanitizer, have only the wall
 * clock. If that steps back during the grace, the finding is delayed. */
static struct timespec end_of_grace(clockid_t clock) {
    uint64_t end = coarse_clock_ns(clock == CLOCK_REALTIME) + coarse_clock_tick_ns() + GRACE_NS;
    return (struct timespec){(time_t)(end / SECOND_NS), (long)(end % SECOND_NS)};
}

static bool try_now(struct watch *watch) {
    watch->result = ((struct lock_watch *)watch)->steps->until(watch, CLOCK_REALTIME, &PAST);
    return watch->done = watch->result != ETIMEDOUT;
}

int lock_wait(struct task *task, const struct watch *given, const struct lock_steps *steps) {
    struct lock_watch whole = {*given, steps};
    struct watch *watch = &whole.watch;
    clockid_t clock = steps->wall_clock || interposed ? CLOCK_REALTIME : CLOCK_MONOTONIC;
    struct timespec deadline = steps->no_grace ? PAST : end_of_grace(clock);
    STUDY(BLOCKS, task, &watch->wait, NULL);
    int error = steps->until(watch, clock, &deadline);
    STUDY(RESUMES, task, 0, NULL);
    if (error != ETIMEDOUT) return error;
    if (!watch->is_ready) watch->is_ready = try_now;
    if (steps->before_watching) steps->before_watching(watch);
    if (watch->done) return watch->result;
    watch_begin(task, watch);
    error = watch->done ? watch->result : steps->block(watch);
    watch_end(watch);
    return error;
}
