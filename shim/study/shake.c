#include "shim/study/shake.h"

#include "core/base/sys.h"
#include "core/model/hold.h"
#include "core/model/task.h"
#include "shim/platform/coarse_clock.h"
#include "shim/report/config.h"
#include "shim/report/report.h"
#include "shim/study/learn.h"
#include "shim/study/turns.h"

/* All the delays of a run add up to this, or to as long as the run takes without them. */
enum { BUDGET_MS = 900 };

enum { MOST_HOLDS_NAMED = 4, NS_PER_US = 1000, NS_PER_MS = 1000000 };

static struct protocol_delays *delays;
static uint32_t budget_ms = BUDGET_MS;
static ATOMIC(unsigned) delaying;

struct protocol_delays *shake_delays(void) {
    return delays;
}

static uint32_t clock_ms(void) { return (uint32_t)(coarse_clock_ns(false) / NS_PER_MS); }

uint32_t shake_now_ms(void) { return clock_ms() - LOAD(delays->start_ms, relaxed); }

/* A plan's own steps may take more than the usual budget. */
void shake_prepare(void) {
    static struct protocol_delays own SPARSE;
    const struct plan *plan = &config.options.plan;
    delays = config.counters ? &config.counters->delays : &own;
    uint32_t unset = 0, total = 0;
    CAS(delays->start_ms, unset, clock_ms());
    for (uint32_t i = 0; i < plan->count; i++) total += plan_step_cost(&plan->steps[i]);
    if (total > budget_ms) budget_ms = total;
    learn_prepare(delays->hunts ? delays : NULL, plan_is_empty(plan));
}

bool shake_is_delaying(void) { return LOAD(delaying, relaxed); }

void shake_after_fork(void) {
    STORE(delaying, 0, relaxed);
    turns_after_fork();
}

static bool can_afford(uint64_t spent_us, uint32_t milliseconds) {
    uint64_t spent = spent_us / 1000;
    return spent + milliseconds <= budget_ms || 2 * spent + milliseconds <= shake_now_ms();
}

static bool spend(uint32_t milliseconds) {
    uint64_t spent = LOAD(delays->spent_us, relaxed);
    do {
        if (!can_afford(spent, milliseconds)) return false;
    } while (!CAS(delays->spent_us, spent, spent + milliseconds * 1000ULL));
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

/* A notice takes long, so a step for every visit only sends one. */
static void announce(const struct visit *visit, struct plan_step step) {
    ADD(delays->count, 1, relaxed);
    if (delays->describes && !task_is_waiting(visit->task) &&
        (step.visit || visit->slot->visits == 1))
        describe(visit->task, step, visit->call);
}

static struct protocol_delay *entry_for(const struct visit *visit) {
    return &delays->made[(visit->slot->site / 2 + 97 * visit->task->identity.number) %
                         PROTOCOL_DELAYS];
}

static void note(const struct visit *visit, struct plan_step step, uint64_t cost_us, bool ran_out) {
    if (!delays->hunts) return;
    *entry_for(visit) = (struct protocol_delay){.step = step,
                                                .program = learn_program(),
                                                .position = ADD(delays->position, 1, relaxed) + 1,
                                                .cost_us = (uint32_t)cost_us,
                                                .ran_out = ran_out};
}

static void sleep_for(const struct visit *visit, struct plan_step step) {
    if (!spend(step.milliseconds)) return;
    announce(visit, step);
    note(visit, step, step.milliseconds * 1000ULL, true);
    learn_delay();
    ADD(delaying, 1, relaxed);
    sys_sleep((uint64_t)step.milliseconds * NS_PER_MS);
    ADD(delaying, UINT_MAX, relaxed);
}

/* Whether the run has lasted so many times as long as one with no delays and a budget. */
static bool has_taken(uint32_t times) {
    uint32_t usual = delays->knowledge.usual_ms;
    return usual && shake_now_ms() >= times * (usual + BUDGET_MS);
}

/* Threads that take turns do not run side by side, which the budget hardly sees. */
static bool has_budget(void) {
    return can_afford(LOAD(delays->spent_us, relaxed), 0) && !has_taken(2);
}

/* Delays that overlap are paid for once. One that has ended at its event has mostly taken time that
 * the other threads needed anyway. */
static uint64_t pay(const struct turns_outcome *outcome) {
    static ATOMIC(uint64_t) paid_until;
    uint64_t now = coarse_clock_exact_ns(), before = SWAP(paid_until, now, relaxed),
             unpaid = now > before ? now - before : 0,
             cost = outcome->in_way_ns < unpaid ? outcome->in_way_ns : unpaid;
    ADD(delays->spent_us, (outcome->ran_out ? cost : cost / 4) / NS_PER_US, relaxed);
    return outcome->in_way_ns / NS_PER_US;
}

/* Over the budget, a rare site still gets its brief delays, and a condvar wait one that ends as
 * soon as it is wanted. */
static void take_turn(const struct visit *visit, struct recipe_delay chosen) {
    enum { FREE_DELAYS = 4, WANTED_NS = 2 * NS_PER_MS, COSTLY_NS = 10 * NS_PER_MS, BACK_OFF = 4 };
    struct site_slot *slot = visit->slot;
    enum plan_end end = chosen.step.end;
    bool is_rare = slot->known && LOAD(slot->known->delays, relaxed) < FREE_DELAYS,
         may_cost = has_budget() || (is_rare && end != PLAN_OTHERS_BLOCKED);
    if ((!may_cost && end != PLAN_WANTED) || has_taken(3)) return;
    if (is_rare) ADD(slot->known->delays, 1, relaxed);
    announce(visit, chosen.step);
    /* A test that fails because of this delay may end the process before the delay ends. */
    struct protocol_delay before = *entry_for(visit);
    if (end != PLAN_WANTED) note(visit, chosen.step, chosen.limit_us, true);
    ADD(delaying, end != PLAN_WANTED, relaxed);
    struct turns_outcome outcome = turns_stand_by(
        visit->task, &(struct turns_delay){end, chosen.order, (uint64_t)chosen.limit_us * NS_PER_US,
                                           may_cost ? WANTED_NS : 0, visit->condvar});
    ADD(delaying, -(unsigned)(end != PLAN_WANTED), relaxed);
    learn_delay();
    if (!outcome.lasted_ns && end != PLAN_WANTED && delays->hunts) *entry_for(visit) = before;
    if (!outcome.lasted_ns) return;
    note(visit, chosen.step, pay(&outcome), outcome.ran_out);
    if (outcome.was_signalled) learn_promise();
    if (end == PLAN_OTHERS_BLOCKED && !visit->has_just_locked) learn_trait(SITE_IS_DELAYED);
    if (outcome.ran_out && outcome.lasted_ns > COSTLY_NS && end != PLAN_WANTED &&
        config.options.plan.form != PLAN_OF_STEPS && slot->quiet_until < BACK_OFF * slot->visits)
        slot->quiet_until = BACK_OFF * slot->visits;
}

void shake_at(const struct visit *visit) {
    struct recipe_delay chosen =
        recipe_for(&config.options.plan, visit, delays->knowledge.usual_ms);
    if (!chosen.step.milliseconds) return;
    if (chosen.step.end)
        take_turn(visit, chosen);
    else
        sleep_for(visit, chosen.step);
}
