/* Decides from a plan whether a visit to a site is delayed, and how. */
#pragma once

#include "shim/shared/plan.h"
#include "shim/study/sites.h"

/* A thread's arrival at a site. */
struct visit {
    struct task *task;
    struct site_slot *slot;
    const struct call *call;
    enum site_phase phase;
    bool has_just_locked;
    uintptr_t condvar; /* on which it is about to wait, with no timeout; or 0 */
};

struct recipe_delay {
    struct plan_step step; /* no delay if its `milliseconds` are 0 */
    uint64_t order;        /* see turns.h */
    uint32_t limit_us;     /* finer than the step's */
};

/* It also sets the slot's `quiet_until`. `usual_ms` is as in knowledge.h, or 0. */
struct recipe_delay recipe_for(const struct plan *plan, const struct visit *visit,
                               uint32_t usual_ms);

/* Whether the plan has delays that end at an event. */
bool recipe_takes_turns(const struct plan *plan);
