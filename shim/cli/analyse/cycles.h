/* Finds a cycle among the stuck threads. The other stuck threads only wait for one. */
#pragma once

#include "shim/cli/analyse/solver.h"
#include "shim/cli/analyse/verdict.h"

/* A deadlock or a starvation in this process, or null. The cycle has an edge that rests on one of
 * these kinds of evidence. */
struct verdict *cycles_find(const struct process *process, const struct solution *solution,
                            unsigned evidence);
