/* What it would take for each process of a snapshot to move, by the kernel's view of its threads.
 */
#pragma once

#include "shim/cli/model/snapshot.h"

enum liveness {
    LIVENESS_UNKNOWN, /* it has not been read since it last ran, or a thread is running just now */
    LIVENESS_UNREADABLE,
    LIVENESS_INCOMPLETE, /* the threads that the snapshot has cannot move, but there may be more */
    LIVENESS_FREE,       /* a timer, a device or a process outside the run may wake it */
    /* Only another process can, by a signal or through shared memory. This also stands for a
       process that has ended, and for one whose hang has been reported: neither acts, and neither
       is a new finding. */
    LIVENESS_NEEDS_SIGNAL,
    LIVENESS_WAITING, /* each thread waits for another, a child, or a pipe inside the run */
    LIVENESS_STALLED  /* nothing can ever wake it */
};

struct process_liveness {
    enum liveness liveness;
    const struct thread *witness; /* the thread that shows that it may act; or null */
};

/* Returns an array by the index of the process, in the snapshot's arena. */
struct process_liveness *liveness_of_processes(const struct snapshot *snapshot);

/* A process that is parked until another kills it looks just like a stalled one. So a stall is only
 * a finding at once if this is false for every other process of the run. */
static inline bool liveness_may_act(enum liveness liveness) {
    return liveness != LIVENESS_WAITING && liveness != LIVENESS_STALLED;
}
