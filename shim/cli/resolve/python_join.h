/* A join of Python's `threading` is a wait on a semaphore, and only the frames say for whom. A
 * signal can end it, so these edges explain, and prove nothing. */
#pragma once

#include "shim/cli/model/snapshot.h"

/* Comes after source/details.h, and before snapshot_add_edges. */
void python_join_resolve(struct snapshot *snapshot);
