/* Decides which threads of a snapshot can never move. All proofs, and all checks of whether a
 * process could still act, are built on this function. It reads nothing but its arguments. */
#pragma once

#include "shim/cli/model/snapshot.h"

struct solver_rules {
    unsigned evidence; /* bits of enum evidence; a resource with any other counts as available */
    unsigned ignored_openings; /* bits of enum opening that count as closed; 0 for a proof */
    const bool *movers;        /* by index, threads that count as able to move; or null */
};

/* Each array is by index. */
struct solution {
    bool *thread_is_stuck;
    bool *resource_is_stuck; /* it will never be provided */
};

/* The time is linear in the size of the snapshot. The result lies in `arena`. */
struct solution solver_solve(const struct snapshot *snapshot, struct solver_rules rules,
                             struct arena *arena);
