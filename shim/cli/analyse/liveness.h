/* What it would take for each process of a snapshot to move, by the kernel's view of its threads.
 */
#pragma once

#include "shim/cli/model/snapshot.h"

enum liveness {
    LIVENESS_UNKNOWN, /* a thread is running just now, so it has to be read again */
    LIVENESS_UNREADABLE,
    LIVENESS_INCOMPLETE, /* the threads that the snapshot has cannot move, but there may be more */
    LIVENESS_FREE,       /* a timer, a device or a process outside the run may wake it */
    LIVENESS_NEEDS_SIGNAL, /* only another process can, by a signal or through shared memory */
    LIVENESS_WAITING,      /* each thread waits for another, a child, or a pipe inside the run */
    LIVENESS_STALLED       /* nothing can ever wake it */
};

struct process_liveness {
    enum liveness liveness;
    const struct thread *decider; /* one that is running, unreadable or free; or null */
};

/* Returns an array by the index of the process, in the snapshot's arena. */
struct process_liveness *liveness_of_processes(const struct snapshot *snapshot);

/* A process that is parked until another kills it looks just like a stalled one. So a stall is only
 * a finding at once if this is false for every other process of the run. */
static inline bool liveness_may_kill_another(enum liveness liveness) {
    return liveness != LIVENESS_WAITING && liveness != LIVENESS_STALLED;
}
