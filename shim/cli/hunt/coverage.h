/* How much of what a hunt has seen it has also tried. */
#pragma once

#include "shim/cli/hunt/target.h"

/* The first target is the user's command. What was tried in one of the others counts for it. */
struct hunt_coverage coverage_of(struct arena *arena, const target_list *targets, uint32_t jobs);
