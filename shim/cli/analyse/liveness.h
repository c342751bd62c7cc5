/* What it would take for each process of a snapshot to move, by the kernel's view of its threads.
 */
#pragma once

#include "shim/cli/model/snapshot.h"

/* For a process that has been read alone, with no search for the other ends of its pipes. */
enum liveness {
    LIVENESS_UNKNOWN, /* it has not been read since it last ran, or a thread is running just now */
    LIVENESS_UNREADABLE,
    LIVENESS_INCOMPLETE, /* the threads that the snapshot has cannot move, but there may be more */
    LIVENESS_FREE,       /* a timer, a device or a process outside the run may wake it */
    /* Another process can, perhaps by a signal or through shared memory. This also stands for a
       process that has ended, and for one whose hang has been reported: neither acts, and neither
       is a new finding. */
    LIVENESS_ASLEEP,
    LIVENESS_WAITING, /* only its children can, or those that share its pipes, sockets and locks */
    LIVENESS_STALLED  /* nothing can ever wake it */
};

struct process_liveness {
    enum liveness liveness;
    const struct thread *witness; /* the thread that shows that it may act; or null */
};

struct process_liveness liveness_of(const struct process *process);

/* Whether it may act although no other process of the run does. */
static inline bool liveness_may_act(enum liveness liveness) { return liveness < LIVENESS_ASLEEP; }

/* Whether no thread of each process can move, if these openings count as closed. Returns an array
 * by the index of the process, in the snapshot's arena. */
const bool *liveness_find_stuck(const struct snapshot *snapshot, unsigned ignored_openings);

/* Whether each process waits for another, or for something that is not likely to come. That is no
 * proof. */
bool liveness_all_wait(const struct snapshot *snapshot);
