/* Chooses the plan for a target's next run. */
#pragma once

#include "shim/cli/hunt/target.h"

/* The first has no delays. `seed` is the hunt's. */
struct plan schedule_next(struct target *target, uint32_t seed);
