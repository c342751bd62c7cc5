/* A plan of delays, as `--shake` takes it: a seed, or steps with commas between.
 *
 * A step reads SITE.THREAD.VISIT.MILLISECONDS, with SITE in hexadecimal. A site is a hash of a
 * call's place in its module, its depth in the stack, the number of locks held, and its object if
 * that is static; so the callers of one helper are told apart, and a site is the same in each run
 * of one build. A thread or a visit of 0 is any. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { PLAN_STEPS = 64, PLAN_LONGEST_MS = 60000, PLAN_TEXT = PLAN_STEPS * 40 };

struct plan_step {
    uint32_t site, thread, visit, milliseconds;
};

struct plan {
    bool seeded;
    uint32_t seed, count;
    struct plan_step steps[PLAN_STEPS];
};

/* The text runs to `end`. "none" is the plan with no steps. */
bool plan_parse(struct plan *plan, const char *text, const char *end);
