#include "shim/cli/hunt/aim.h"

/* The threads do not come at just the same times in the next run. */
enum { MARGIN_MS = 30, HELD = 0, TAKEN = 1 };

static void add_step(struct plan *plan, const struct report_visit *visit, uint32_t thread,
                     long long milliseconds) {
    struct plan_step step = {(uint32_t)visit->site, thread, (uint32_t)visit->visit,
                             milliseconds < PLAN_LONGEST_MS ? (uint32_t)milliseconds
                                                            : PLAN_LONGEST_MS,
                             PLAN_END_OF_TIME};
    if (step.site && step.milliseconds && plan->count < PLAN_STEPS)
        plan->steps[plan->count++] = step;
}

/* 1. Each thread keeps its first lock until the last of them has come.
 * 2. The early ones wait before that lock instead, as the late ones may need it on their way.
 * 3. As 1, for longer, and in any thread: a pool may hand the work to another. */
struct plan aim_at(const struct report *candidate, int attempt) {
    struct plan plan = {0};
    long long last = 0;
    FOR_EACH (thread, candidate->threads)
        if (thread->aim.count > TAKEN && thread->aim.items[TAKEN]->ms > last)
            last = thread->aim.items[TAKEN]->ms;
    FOR_EACH (thread, candidate->threads) {
        if (thread->aim.count <= TAKEN) continue;
        const struct report_visit *taken = thread->aim.items[TAKEN];
        uint32_t number = attempt == 2 ? 0 : (uint32_t)thread->number;
        long long early = last - taken->ms;
        if (attempt == 1) add_step(&plan, thread->aim.items[HELD], number, early);
        add_step(&plan, taken, number,
                 attempt == 1 ? MARGIN_MS + early / 4
                              : (early + early / 4 + MARGIN_MS) + (attempt ? 2 * MARGIN_MS : 0));
    }
    return plan;
}

/* A wake-up is lost just before a wait. */
static int rank_of(const struct known_site *site, uint32_t first) {
    if (site->traits & first) return 3;
    return site->traits & SITE_LAST ? 2 : (site->traits & (SITE_WAITS | SITE_SECOND_LAST)) != 0;
}

/* A rare visit is likelier to be the one that nobody has tested. */
static bool is_likelier(const struct known_site *site, const struct known_site *other,
                        uint32_t first) {
    return rank_of(site, first) != rank_of(other, first)
               ? rank_of(site, first) > rank_of(other, first)
               : site->visits < other->visits;
}

struct plan aim_at_next_site(const struct knowledge *knowledge, uint32_t first, bool *tried) {
    enum { LEAST_MS = 64, MOST_MS = 450 };
    int best = -1;
    for (int at = 0; at < KNOWN_SITES; at++)
        if (knowledge->sites[at].site && !tried[at] &&
            !(knowledge->sites[at].traits & SITE_IS_AVOIDED) &&
            (best < 0 || is_likelier(&knowledge->sites[at], &knowledge->sites[best], first)))
            best = at;
    if (best < 0) return (struct plan){0};
    tried[best] = true;
    uint32_t site = knowledge->sites[best].site, last = knowledge->sites[best].visits,
             usual = knowledge->usual_ms,
             length = usual < LEAST_MS  ? LEAST_MS
                      : usual < MOST_MS ? usual
                                        : MOST_MS;
    return (struct plan){.count = last > 1 ? 2 : 1,
                         .steps = {{site, 0, last, length, PLAN_END_OF_TIME},
                                   {site, 0, 1, length, PLAN_END_OF_TIME}}};
}
