/* Adds to a snapshot what only a report needs: names, backtraces, and the sites in the library's
 * records. That costs far more than a proof does, so it waits until there is something to say. */
#pragma once

#include "shim/cli/source/source.h"
#include "shim/cli/source/stop_policy.h"

/* Gives each process its `report` and `described`, and each thread its `entry` and places. The
 * report has no edges, and no waits but the library's. Comes after the resolvers. `root` is the
 * topmost process, or 0. */
void details_add(struct snapshot *snapshot, enum stop_policy policy, pid_t root);
