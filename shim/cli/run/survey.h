/* The monitor's check of the whole run, for a hang of whole processes. It first reads only the
 * run's own descriptors. A proof follows if that reading has a verdict. */
#pragma once

#include "shim/cli/run/checks.h"

struct survey {
    /* Filled in by the caller. */
    struct checks *checks;
    watched_list processes;
    const struct tree *tree;
    double now, grace;

    bool all_wait;     /* as liveness_all_wait has it */
    struct map by_pid; /* only while it runs */
};

/* Keeps each process's `stuck_since` up to date, and reports at most one hang. Returns whether it
 * found one. */
bool survey_run(struct survey *survey);
