/* The monitor takes a process for idle if its CPU clock stands still. That never happens while a
 * thread waits for the GIL, as it keeps waking up to try again. So a process in which only such
 * threads run is judged by its other threads. */
#pragma once

#include "shim/cli/model/snapshot.h"

/* All zeroes is one that is off. */
struct gil_watch {
    uintptr_t gil;
    pid_t pid;
    struct array waiters; /* their ids, as uint32_t */
    uint64_t mark;        /* changes when the GIL changes hands, or any other thread runs */
};

/* Turns it on if some threads wait for the GIL, and the others sleep with no timeout. Returns
 * whether it did. */
bool gil_watch_start(struct gil_watch *watch, const struct process *process);

/* Whether it is on, and nothing has happened since it started. If not, it is off afterwards. */
bool gil_watch_is_still(struct gil_watch *watch);

/* Starts again from now, after vow itself has made some threads run. */
void gil_watch_renew(struct gil_watch *watch);

void gil_watch_stop(struct gil_watch *watch);
