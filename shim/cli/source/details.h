/* Adds to a snapshot what only a report needs: names, backtraces, and the sites in the library's
 * records. That costs far more than a proof does, so it waits until there is something to say. */
#pragma once

#include "shim/cli/source/source.h"

/* The kernel does not show where a running thread is, so a backtrace means stopping it briefly. */
enum stop_policy {
    STOP_NO_THREAD,
    STOP_SPINNING_THREADS, /* those that keep running and never sleep, which cannot notice it */
    STOP_RUNNING_THREADS   /* all of them, as the process is about to be killed */
};

/* Gives each process its `report` and `described`, and each thread its `entry` and places. The
 * report has no edges, and no waits but the library's. Comes after the resolvers. */
void details_add(struct snapshot *snapshot, enum stop_policy policy);
