/* Turns the solver's stuck threads into findings. It reads nothing but the snapshot. */
#pragma once

#include "shim/cli/analyse/verdict.h"

enum prove_scope {
    PROVE_ALL,
    PROVE_WHAT_THE_LIBRARY_MISSES /* it reports the rest by itself, from inside the process */
};

/* Leaves out the threads that are `already_reported`. A process gets at most 8 verdicts, and a
 * stall only if it has no other. */
verdict_list prove(const struct snapshot *snapshot, enum prove_scope scope);
