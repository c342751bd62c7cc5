/* Whether a process that is using no processor time could move by itself. */
#pragma once

#include "shim/cli/observe/target.h"

enum standing {
    STANDING_UNKNOWN, /* it has to be looked at, or looked at again */
    STANDING_FREE,    /* a timer, a device or a process outside the run may wake it */
    STANDING_SHARED,  /* only another process can, through shared memory or by a signal */
    STANDING_WAITING, /* each thread waits for another, a child, or a pipe inside the run */
    STANDING_STALLED, /* nothing can ever wake it */
    STANDING_UNREADABLE
};

/* `witness` is the thread that decided it last time, which is asked first. `excused` has the
 * members of findings that were made from outside: a process with one of those has no stall as
 * well. */
enum standing standing_of(pid_t pid, uint32_t *witness, const struct array *excused);
