#include "shim/cli/hunt/steps.h"

#include <stdlib.h>

static bool is_sound(const struct protocol_delay *delay) {
    return delay->position && delay->step.site && delay->step.end < PLAN_ENDS &&
           delay->step.milliseconds <= PLAN_LONGEST_MS;
}

static int by_position(const void *one, const void *other) {
    uint32_t first = (*(struct protocol_delay *const *)one)->position,
             second = (*(struct protocol_delay *const *)other)->position;
    return (first > second) - (first < second);
}

struct steps steps_of(const struct trial *trial) {
    const struct protocol_delay *made = trial->outcome->counters.delays.made;
    LIST(const struct protocol_delay) all = {0};
    uint32_t program = trial->outcome->found_in.id;
    bool has_own = false;
    for (int i = 0; i < PROTOCOL_DELAYS; i++)
        has_own |= program && is_sound(&made[i]) && made[i].program == program;
    for (int i = 0; i < PROTOCOL_DELAYS; i++)
        if (is_sound(&made[i]) && (!has_own || made[i].program == program))
            LIST_ADD(NULL, all, &made[i]);
    if (all.count) qsort(all.items, all.count, sizeof(void *), by_position);
    struct steps steps = {0};
    for (size_t i = all.count > PLAN_STEPS ? all.count - PLAN_STEPS : 0; i < all.count; i++)
        steps.delays[steps.count++] = *all.items[i];
    list_free(&all.untyped);
    return steps;
}

/* A brief delay that ended at its event gets a limit that also does on a busy machine. One that ran
 * out was a sleep, and its length may have mattered. */
static struct plan_step step_of(const struct protocol_delay *delay, enum steps_fit fit) {
    enum { PATIENT_MS = 32 };
    struct plan_step step = delay->step;
    if (step.end == PLAN_OTHERS_PAUSED && !delay->ran_out) step.milliseconds = PATIENT_MS;
    if (fit < STEPS_EXACT && step.end) step.visit = 0;
    if (fit < STEPS_ANY_VISIT) step.thread = 0;
    return step;
}

static bool is_same_step(const struct plan_step *a, const struct plan_step *b) {
    return a->site == b->site && a->thread == b->thread && a->visit == b->visit;
}

/* Of two that become the same step, the later keeps its place. */
struct plan steps_plan(const struct steps *steps, uint32_t count, uint32_t skipped,
                       enum steps_fit fit) {
    struct plan plan = {0};
    uint32_t end = steps->count > skipped ? steps->count - skipped : 0;
    for (uint32_t i = end > count ? end - count : 0; i < end; i++) {
        struct plan_step step = step_of(&steps->delays[i], fit);
        bool comes_again = false;
        for (uint32_t later = i + 1; later < end; later++) {
            struct plan_step other = step_of(&steps->delays[later], fit);
            comes_again |= is_same_step(&step, &other);
        }
        if (!comes_again) plan.steps[plan.count++] = step;
    }
    return plan;
}

struct plan steps_to_blame(const struct steps *steps) {
    enum { LAST = 16, MOST = 4 };
    const struct protocol_delay *end = steps->delays + steps->count,
                                *first = steps->count > LAST ? end - LAST : steps->delays;
    struct plan plan = {0};
    uint32_t longest = 0;
    for (const struct protocol_delay *delay = first; delay < end; delay++)
        if (delay->cost_us > longest) longest = delay->cost_us;
    for (const struct protocol_delay *delay = first; delay < end && plan.count < MOST; delay++)
        if (delay->cost_us >= longest / 2) plan.steps[plan.count++] = step_of(delay, STEPS_EXACT);
    return plan;
}
