/* Cuts the delays of a run that went wrong down to those that it needs, and makes them reliable. */
#pragma once

#include "shim/cli/hunt/trial.h"

struct shrunk {
    struct plan plan;
    int repeated, tried;
    struct trial example; /* a run that went wrong in this way */
};

/* Takes `found`. It stops trying at the deadline, and has then still measured something. */
void shrink(struct trials *trials, struct trial *found, double deadline, struct shrunk *result);

/* Whether it came back in at least nine runs of ten. */
bool shrink_is_reliable(const struct shrunk *result);

/* The plan as a finding carries it, with its delays in words. */
struct report_plan *shrink_describe(struct arena *arena, struct trials *trials,
                                    const struct shrunk *result);
