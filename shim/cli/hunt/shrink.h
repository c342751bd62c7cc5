/* Finds a few delays that make a run go wrong again as one did, and measures how often they do. */
#pragma once

#include "shim/cli/hunt/trial.h"

struct shrunk {
    struct plan plan;
    int repeated, tried;
    struct trial example; /* a run that went wrong in this way; the plan is for its target */
};

/* Takes `found`. It stops trying at the deadline, and has then still measured something. `part` is
 * the program of a suite in which the hang was, or null. If the hang comes back in that alone, the
 * plan is for that. */
void shrink(struct trials *trials, struct trial *found, struct target *part, double deadline,
            struct shrunk *result);

/* Whether the plan has worked so often in a row that no better one is worth looking for. */
bool shrink_is_sure(const struct shrunk *result);

/* Counts how often the chosen plan works in ten fresh runs. */
void shrink_measure(struct trials *trials, struct shrunk *result, double deadline);

/* The plan as a finding carries it, with its delays in words if they brought it back. */
struct report_plan *shrink_describe(struct arena *arena, struct trials *trials,
                                    struct shrunk *result);
