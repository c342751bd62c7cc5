#include "shim/cli/hunt/shrink.h"

#include "shim/cli/base/clock.h"
#include "shim/cli/output/hunt_messages.h"

#include <stdlib.h>
#include <string.h>

enum { SINGLES = 6, REPLAYS = 10, STRENGTHS = 4, LEAST_MS = 20, LONGEST_MS = 1000 };

struct search {
    struct trials *trials;
    struct shrunk *result;
    double deadline;
};

/* Of its first finding, or -1. */
static int kind_of(const struct trial *trial) {
    return trial->findings.count ? trial->findings.items[0]->kind : -1;
}

static bool is_late(const struct search *search) {
    return search->trials->interrupted || clock_now() > search->deadline;
}

/* A run that goes wrong in the same way becomes the example. */
static bool repeats(struct search *search, const struct plan *plan) {
    struct trial trial, *example = &search->result->example;
    bool same = trial_run(search->trials, &trial, plan, false) &&
                kind_of(&trial) == kind_of(example) &&
                (example->findings.count ||
                 (trial_failed(&trial) && trial.outcome->status == example->outcome->status));
    trial_free(same ? example : &trial);
    if (same) *example = trial;
    return same;
}

static bool is_same_step(const struct plan_step *a, const struct plan_step *b) {
    return a->site == b->site && a->thread == b->thread && a->visit == b->visit;
}

/* In the order in which they were made. */
static struct plan delays_of(const struct trial *trial) {
    const struct protocol_delays *delays = &trial->outcome->counters.delays;
    struct plan plan = {0};
    for (uint32_t i = 0; i < delays->count && i < PLAN_STEPS; i++) {
        uint32_t at = 0;
        while (at < plan.count && !is_same_step(&plan.steps[at], &delays->made[i])) at++;
        if (at == plan.count && delays->made[i].milliseconds <= PLAN_LONGEST_MS)
            plan.steps[plan.count++] = delays->made[i];
    }
    return plan;
}

static struct plan without(const struct plan *plan, uint32_t first, uint32_t count) {
    struct plan rest = {0};
    for (uint32_t i = 0; i < plan->count; i++)
        if (i < first || i - first >= count) rest.steps[rest.count++] = plan->steps[i];
    return rest;
}

/* Twice, as a plan that only worked by luck would be kept. */
static bool adopt(struct search *search, const struct plan *plan) {
    bool works = !is_late(search) && repeats(search, plan) && repeats(search, plan);
    if (works) search->result->plan = *plan;
    return works;
}

/* Most often one of the last delays does it alone. */
static void drop_steps(struct search *search) {
    struct plan *plan = &search->result->plan;
    for (uint32_t back = 1; plan->count > 1 && back <= plan->count && back <= SINGLES; back++)
        adopt(search, &(struct plan){.count = 1, .steps = {plan->steps[plan->count - back]}});
    for (uint32_t size = plan->count / 2; size; size /= 2)
        for (uint32_t first = 0; first < plan->count && plan->count > 1;) {
            struct plan rest = without(plan, first, size);
            if (!rest.count || !adopt(search, &rest)) first += size;
        }
}

/* A longer delay leaves more room for a busy machine. The last try also lets any thread make it. */
static struct plan strengthened(const struct plan *plan, int strength) {
    struct plan stronger = *plan;
    for (struct plan_step *step = stronger.steps; step < stronger.steps + stronger.count; step++) {
        uint32_t longer =
            (step->visit && step->milliseconds < LEAST_MS ? LEAST_MS : step->milliseconds)
            << (strength < STRENGTHS - 1 ? strength : 1);
        if (longer <= LONGEST_MS) step->milliseconds = longer;
        if (strength == STRENGTHS - 1) step->thread = 0;
    }
    return stronger;
}

bool shrink_is_reliable(const struct shrunk *result) {
    return result->tried && 10 * result->repeated >= 9 * result->tried;
}

/* One miss is enough to try a stronger plan. If none has no miss, the best is measured in full. */
static void measure(struct search *search) {
    struct shrunk *result = search->result;
    struct plan weakest = result->plan;
    for (int strength = 0;
         strength < (weakest.count ? STRENGTHS : 1) && !(result->tried && is_late(search));
         strength++) {
        struct plan plan = strengthened(&weakest, strength);
        int repeated = 0;
        bool missed = false;
        while (repeated < REPLAYS && !(repeated && is_late(search)) &&
               !(missed = !repeats(search, &plan)))
            repeated++;
        if (search->trials->interrupted) missed = false;
        if (strength && repeated <= result->repeated) continue;
        result->plan = plan;
        result->repeated = repeated;
        result->tried = repeated + missed;
        if (!missed) return;
    }
    for (; result->tried < REPLAYS && !is_late(search); result->tried++)
        result->repeated += repeats(search, &result->plan);
}

void shrink(struct trials *trials, struct trial *found, double deadline, struct shrunk *result) {
    *result = (struct shrunk){.plan = delays_of(found), .example = *found};
    *found = (struct trial){0};
    struct search search = {trials, result, clock_now() + (deadline - clock_now()) / 2};
    drop_steps(&search);
    search.deadline = deadline;
    measure(&search);
}

/* A notice of a delay names its site in place of an object. */
static const struct report *notice_of(const struct plan_step *step, const report_list *notices) {
    FOR_EACH (notice, *notices)
        if (notice->cause.id == CAUSE_DELAYED && strtoul(notice->object, NULL, 16) == step->site &&
            (!step->thread || step->thread == notice->thread))
            return notice;
    return NULL;
}

struct report_plan *shrink_describe(struct arena *arena, struct trials *trials,
                                    const struct shrunk *result) {
    char text[PLAN_TEXT];
    const char *shake = arena_format(arena, "%s", trial_plan_text(&result->plan, text));
    struct report_plan *plan =
        ARENA_NEW(arena, struct report_plan, .shake = shake,
                  .command = hunt_messages_command(arena, shake, trials->settings->self_contained,
                                                   trials->program.arguments),
                  .repeated = result->repeated, .tried = result->tried);
    struct trial trial = {0};
    if (result->plan.count && !trials->interrupted) trial_run(trials, &trial, &result->plan, true);
    for (uint32_t i = 0; i < result->plan.count; i++) {
        const struct plan_step *step = &result->plan.steps[i];
        const struct report *notice = notice_of(step, &trial.reports);
        if (notice) LIST_ADD(arena, plan->delays, hunt_messages_delay(arena, notice, step));
    }
    trial_free(&trial);
    return plan;
}
