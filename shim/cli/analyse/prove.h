/* Turns the solver's stuck threads into findings. It reads nothing but the snapshot. */
#pragma once

#include "shim/cli/analyse/verdict.h"

enum prove_scope {
    PROVE_ALL,
    PROVE_WHAT_THE_LIBRARY_MISSES /* it reports the rest by itself, from inside the process */
};

/* Leaves out the threads that are `reported_by_command`. A process gets at most 8 verdicts about
 * its threads. Those about whole processes come last. */
verdict_list prove(const struct snapshot *snapshot, enum prove_scope scope);
