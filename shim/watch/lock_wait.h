/* The wait for a lock or a thread that was not free at once.
 *
 * Most such waits are short. So they first wait unwatched for a grace of 10 ms, which keeps
 * contention free of shared writes; a hang costs nothing but this delay. */
#pragma once

#include "shim/watch/watch.h"

/* libc's calls for one kind of lock. Each acts on the watch, and returns 0 or an error number. */
struct lock_steps {
    int (*until)(struct watch *watch, clockid_t clock, const struct timespec *deadline);
    int (*block)(struct watch *watch);
    void (*before_watching)(struct watch *watch); /* may be null; may set `done` */
    bool no_grace;
    bool wall_clock; /* `until` knows no other */
};

/* Comes before any second thread. */
void lock_wait_prepare(void);

/* Returns libc's result. If `given` has no `is_ready`, a timed call that cannot wait serves. */
int lock_wait(struct task *task, const struct watch *given, const struct lock_steps *steps);
