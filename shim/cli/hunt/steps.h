/* Makes plans out of the delays that a run has made. */
#pragma once

#include "shim/cli/hunt/trial.h"

/* The last few, one for each thread and site, in the order in which they ended. */
struct steps {
    uint32_t count;
    struct protocol_delay delays[PLAN_STEPS];
};

/* If the run has a finding, they are those of that program. */
struct steps steps_of(const struct trial *trial);

/* How closely a plan follows the run. */
enum steps_fit { STEPS_ANY_THREAD, STEPS_ANY_VISIT, STEPS_EXACT };

/* A plan of `count` delays, which leaves out the `skipped` last ones. */
struct plan steps_plan(const struct steps *steps, uint32_t count, uint32_t skipped,
                       enum steps_fit fit);

/* A plan of those that are likeliest to have made a test fail: the longest of the last. */
struct plan steps_to_blame(const struct steps *steps);
