#include "shim/watch/lock_wait.h"

#include <errno.h>

enum { GRACE_NS = 10000000, SECOND_NS = 1000000000 };

/* Makes a timed call give libc's errors without waiting. It must not be negative: glibc would take
 * the kernel's EINVAL for success on a priority-inheriting mutex. */
static const struct timespec PAST = {0, 0};

struct lock_watch {
    struct watch watch; /* first, so that is_ready finds the steps */
    const struct lock_steps *steps;
};

static struct timespec end_of_grace(void) {
    struct timespec deadline;
    timespec_get(&deadline, TIME_UTC); /* unlike clock_gettime, no sanitizer intercepts it */
    deadline.tv_nsec += GRACE_NS;
    deadline.tv_sec += deadline.tv_nsec / SECOND_NS;
    deadline.tv_nsec %= SECOND_NS;
    return deadline;
}

static bool try_now(struct watch *watch) {
    watch->result = ((struct lock_watch *)watch)->steps->until(watch, &PAST);
    return watch->done = watch->result != ETIMEDOUT;
}

int lock_wait(struct task *task, const struct watch *given, const struct lock_steps *steps) {
    struct lock_watch whole = {*given, steps};
    struct watch *watch = &whole.watch;
    struct timespec deadline = steps->no_grace ? PAST : end_of_grace();
    int error = steps->until(watch, &deadline);
    if (error != ETIMEDOUT) return error;
    if (!watch->is_ready) watch->is_ready = try_now;
    if (steps->before_watching) steps->before_watching(watch);
    if (watch->done) return watch->result;
    watch_begin(task, watch);
    error = watch->done ? watch->result : steps->block(watch);
    watch_end(watch);
    return error;
}
