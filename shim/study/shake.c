#include "shim/study/shake.h"

#include "core/base/sys.h"
#include "core/model/hold.h"
#include "core/model/task.h"
#include "shim/platform/coarse_clock.h"
#include "shim/report/config.h"
#include "shim/report/report.h"

/* All the delays of a run add up to this, or to as long as the run takes without them. */
enum { BUDGET_MS = 900 };

enum { SHORT_RUN_MS = 128, FIRST_VISITS = 3, PROBES = 8, MOST_HOLDS_NAMED = 4 };

/* How a seed picks among a site's visits. */
enum manner { THE_FIRST_FEW, ONE_OF_THE_FIRST, THE_LAST, EVERY_ONE_BRIEFLY };

static struct protocol_delays *delays;
static ATOMIC(unsigned) delaying;

struct protocol_delays *shake_delays(void) {
    return delays;
}

static uint32_t clock_ms(void) { return (uint32_t)(coarse_clock_ns(false) / 1000000); }

uint32_t shake_now_ms(void) { return clock_ms() - LOAD(delays->start_ms, relaxed); }

void shake_prepare(void) {
    static struct protocol_delays own SPARSE;
    delays = config.counters ? &config.counters->delays : &own;
    uint32_t unset = 0;
    CAS(delays->start_ms, unset, clock_ms());
}

bool shake_is_delaying(void) { return LOAD(delaying, relaxed); }

void shake_after_fork(void) { STORE(delaying, 0, relaxed); }

/* The most visits that a thread has made to the site in a run with no delays, or 0. Such a run
 * counts them. */
static uint32_t usual_visits(const struct site_slot *slot, bool counts) {
    struct protocol_knowledge *known = &delays->knowledge;
    for (unsigned i = 0; i < PROBES; i++) {
        unsigned at = (slot->site / 2 + i) % PROTOCOL_SITES;
        uint32_t found = LOAD(known->sites[at].site, relaxed);
        if (!found && counts && CAS(known->sites[at].site, found, slot->site))
            ADD(known->site_count, 1, relaxed);
        if (found && found != slot->site) continue;
        if (counts && slot->visits > LOAD(known->sites[at].visits, relaxed))
            STORE(known->sites[at].visits, slot->visits, relaxed);
        return LOAD(known->sites[at].visits, relaxed);
    }
    return 0;
}

static void set_rank(uint32_t site, uint32_t rank) {
    for (unsigned i = 0; site && i < PROBES; i++) {
        unsigned at = (site / 2 + i) % PROTOCOL_SITES;
        if (LOAD(delays->knowledge.sites[at].site, relaxed) == site &&
            LOAD(delays->knowledge.sites[at].rank, relaxed) < rank)
            STORE(delays->knowledge.sites[at].rank, rank, relaxed);
    }
}

void shake_note_wait(uint32_t wait_site, uint32_t lock_site) {
    set_rank(wait_site, 2);
    set_rank(lock_site, 1);
}

/* Takes a choice among `count` off the random bits. */
static uint32_t choose(uint64_t *bits, uint32_t count) {
    *bits = core_hash(*bits + 1);
    return (uint32_t)(*bits >> 32) % count;
}

/* The choice goes by site, so that a hot lock does not drown a rare one. A seed picks a few sites'
 * worth of long delays, or many short ones. Delays in two threads cancel each other, so most seeds
 * leave some threads alone. A long delay lasts as long as the whole run does without any. */
static struct plan_step by_seed(const struct task *task, struct site_slot *slot) {
    static const uint32_t picked[] = {3, 5, 8, 32};
    static const enum manner manners[] = {THE_FIRST_FEW,    THE_FIRST_FEW, THE_FIRST_FEW,
                                          ONE_OF_THE_FIRST, THE_LAST,      THE_LAST,
                                          EVERY_ONE_BRIEFLY};
    uint32_t usual = delays->knowledge.usual_ms, whole = usual < SHORT_RUN_MS ? SHORT_RUN_MS
                                                         : usual < BUDGET_MS  ? usual
                                                                              : BUDGET_MS;
    const uint32_t lengths[] = {4, 32, 64, SHORT_RUN_MS, whole, whole};
    uint64_t run = config.options.plan.seed;
    uint32_t sites = LOAD(delays->knowledge.site_count, relaxed), number = task->identity.number,
             wanted = picked[choose(&run, sizeof picked / sizeof *picked)], team = choose(&run, 5),
             among = sites ? sites : 4 * wanted;
    bool in_team = team < 2 ? number % 2 == team : team != 2 || number == 1;
    uint64_t bits = core_hash(run + (choose(&run, 2) ? number : 0)) + slot->site;
    slot->quiet_until = UINT32_MAX;
    if (!in_team || choose(&bits, among < 2 * wanted ? 2 * wanted : among) >= wanted)
        return (struct plan_step){0};
    struct plan_step step = {slot->site, number, slot->visits,
                             lengths[choose(&bits, sizeof lengths / sizeof *lengths)]};
    if (among >= 3 * wanted && wanted > 8) step.milliseconds /= 4;
    uint32_t usually = usual_visits(slot, false), first = 1, last = FIRST_VISITS;
    enum manner manner =
        usually == 1 ? THE_FIRST_FEW : manners[choose(&bits, sizeof manners / sizeof *manners)];
    if (manner == ONE_OF_THE_FIRST)
        first = last = 1 + choose(&bits, usually && usually < 16 ? usually : 16);
    if (manner == THE_LAST && usually) first = (last = usually) - 1;
    if (manner == EVERY_ONE_BRIEFLY) {
        step = (struct plan_step){slot->site, number, 0, 1 + choose(&bits, 4)};
        last = BUDGET_MS;
    }
    if (slot->visits <= last) slot->quiet_until = first;
    return slot->visits >= first && slot->visits <= last ? step : (struct plan_step){0};
}

/* Adds what the plan's steps may take, beyond the usual budget. */
static struct plan_step by_plan(const struct task *task, struct site_slot *slot, uint32_t *budget) {
    const struct plan *plan = &config.options.plan;
    struct plan_step found = {0};
    uint32_t total = 0;
    if (plan->count) slot->quiet_until = UINT32_MAX;
    for (const struct plan_step *step = plan->steps; step < plan->steps + plan->count; step++) {
        total += step->milliseconds;
        if (step->site == slot->site) slot->quiet_until = 0;
        if (step->site == slot->site && (!step->thread || step->thread == task->identity.number) &&
            (!step->visit || step->visit == slot->visits))
            found = *step;
    }
    if (total > *budget) *budget = total;
    return found;
}

static bool spend(uint32_t milliseconds, uint32_t budget) {
    uint32_t spent = LOAD(delays->spent_ms, relaxed);
    do {
        if (spent + milliseconds > budget && 2 * spent + milliseconds > shake_now_ms())
            return false;
    } while (!CAS(delays->spent_ms, spent, spent + milliseconds));
    return true;
}

static void describe(struct task *task, struct plan_step step, const struct call *call) {
    promise_ref held[MOST_HOLDS_NAMED];
    struct finding notice = {.kind = FINDING_NOTICE,
                             .cause = CAUSE_DELAYED,
                             .task = task,
                             .object = step.site,
                             .call = call};
    notice.promises = ARRAY_OVER(held);
    hold_list_all(task);
    for (uint32_t i = hold_count(task); i-- > 1 && notice.promises.count < MOST_HOLDS_NAMED;)
        if ((held[notice.promises.count] = hold_listed(hold_at(task, i)))) notice.promises.count++;
    report_finding(&notice);
}

void shake_at(struct task *task, struct site_slot *slot, const struct call *call) {
    const struct plan *plan = &config.options.plan;
    /* With one thread there is no other schedule, and launchers would use up the budget. */
    if (!config.options.shakes || LOAD(core.numbers, relaxed) < 2) return;
    if (!plan->seeded && !plan->count) usual_visits(slot, true);
    uint32_t budget = BUDGET_MS;
    struct plan_step step = plan->seeded ? by_seed(task, slot) : by_plan(task, slot, &budget);
    if (!step.milliseconds || !spend(step.milliseconds, budget)) return;
    if (step.visit || slot->visits == 1) {
        uint32_t at = ADD(delays->count, 1, relaxed);
        if (at < PLAN_STEPS) delays->made[at] = step;
        if (delays->describes && !task_is_waiting(task)) describe(task, step, call);
    }
    ADD(delaying, 1, relaxed);
    sys_sleep((uint64_t)step.milliseconds * 1000000);
    ADD(delaying, UINT_MAX, relaxed);
}
