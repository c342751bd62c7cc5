#include "shim/study/recipe.h"

#include "core/base/hash.h"

enum { SHORT_RUN_MS = 128, LONGEST_MS = 900, BRIEF_MS = 4, PATIENT_MS = 32, WAIT_MS = 1000 };

/* Takes a choice among `count` off the random bits. */
static uint32_t choose(uint64_t *bits, uint32_t count) {
    *bits = core_hash(*bits + 1);
    return (uint32_t)(*bits >> 32) % count;
}

static uint32_t traits_of(const struct site_slot *slot) {
    return slot->known ? LOAD(slot->known->traits, relaxed) : 0;
}

static uint32_t usual_visits(const struct site_slot *slot) {
    return slot->known ? LOAD(slot->known->visits, relaxed) : 0;
}

static struct recipe_delay delay_of(struct plan_step step, uint64_t order) {
    return (struct recipe_delay){step, order, step.milliseconds * 1000};
}

static struct recipe_delay by_steps(const struct plan *plan, const struct visit *visit) {
    struct site_slot *slot = visit->slot;
    struct recipe_delay found = {0};
    slot->quiet_until = UINT32_MAX;
    for (const struct plan_step *step = plan->steps; step < plan->steps + plan->count; step++) {
        if (step->site != slot->site) continue;
        slot->quiet_until = 0;
        if ((!step->thread || step->thread == visit->task->identity.number) &&
            (!step->visit || step->visit == slot->visits))
            found = delay_of(*step, (uint64_t)(step - plan->steps) << 32 | slot->visits);
    }
    return found;
}

/* The choice goes by site, so that a hot lock does not drown a rare one. A seed picks a few sites'
 * worth of long delays, or many short ones. Delays in two threads cancel each other, so most seeds
 * leave some threads alone. Users have stored such seeds, so each choice stays as it is. */
static struct recipe_delay by_sleeps(uint64_t run, const struct visit *visit) {
    enum manner { THE_FIRST_FEW, ONE_OF_THE_FIRST, EVERY_ONE_BRIEFLY };
    static const uint32_t picked[] = {3, 5, 8, 32},
                          lengths[] = {4, 32, 64, SHORT_RUN_MS, SHORT_RUN_MS, SHORT_RUN_MS};
    static const enum manner manners[] = {THE_FIRST_FEW,    THE_FIRST_FEW, THE_FIRST_FEW,
                                          ONE_OF_THE_FIRST, THE_FIRST_FEW, THE_FIRST_FEW,
                                          EVERY_ONE_BRIEFLY};
    struct site_slot *slot = visit->slot;
    uint32_t number = visit->task->identity.number, first = 1, last = 3,
             wanted = picked[choose(&run, sizeof picked / sizeof *picked)], team = choose(&run, 5);
    bool in_team = team < 2 ? number % 2 == team : team != 2 || number == 1;
    uint64_t bits = core_hash(run + (choose(&run, 2) ? number : 0)) + slot->site;
    slot->quiet_until = UINT32_MAX;
    if (!in_team || choose(&bits, 4 * wanted) >= wanted) return (struct recipe_delay){0};
    struct plan_step step = {slot->site, number, slot->visits,
                             lengths[choose(&bits, sizeof lengths / sizeof *lengths)],
                             PLAN_END_OF_TIME};
    if (wanted > 8) step.milliseconds /= 4;
    enum manner manner = manners[choose(&bits, sizeof manners / sizeof *manners)];
    if (manner == ONE_OF_THE_FIRST) first = last = 1 + choose(&bits, 16);
    if (manner == EVERY_ONE_BRIEFLY) {
        step.visit = 0;
        step.milliseconds = 1 + choose(&bits, 4);
        last = LONGEST_MS;
    }
    if (slot->visits <= last) slot->quiet_until = first;
    return slot->visits >= first && slot->visits <= last ? delay_of(step, 0)
                                                         : (struct recipe_delay){0};
}

/* The random bits of a run, of one site in it, and of one visit to that. */
struct dice {
    uint64_t run, site, visit;
};

static struct dice dice_for(uint32_t seed, const struct visit *visit) {
    uint64_t run = core_hash(seed + 1ULL), site = core_hash(run + visit->slot->site),
             thread = core_hash(site + visit->task->identity.number);
    struct dice dice = {run, site, core_hash(thread + visit->slot->visits)};
    if (choose(&dice.run, 2)) dice.site = thread; /* threads that do the same are then told apart */
    return dice;
}

/* A hot site is delayed more and more seldom, but again at its last visits, which are those of a
 * shutdown. */
static void space_out(struct site_slot *slot, struct dice *dice) {
    enum { EACH_OF_THE_FIRST = 256, EACH_OF_THE_LAST = 4 };
    uint32_t visits = slot->visits, usual = usual_visits(slot);
    if (visits < EACH_OF_THE_FIRST) return;
    uint32_t next = visits + 1 + choose(&dice->visit, visits / (EACH_OF_THE_FIRST / 4));
    if (visits <= usual && next + EACH_OF_THE_LAST > usual) next = usual - EACH_OF_THE_LAST;
    slot->quiet_until = next;
}

static struct recipe_delay in_turn(const struct visit *visit, enum plan_end end, uint64_t order,
                                   uint32_t usual_ms) {
    uint32_t milliseconds = end == PLAN_OTHERS_PAUSED   ? BRIEF_MS
                            : end == PLAN_WANTED        ? WAIT_MS + usual_ms
                            : usual_ms < SHORT_RUN_MS   ? SHORT_RUN_MS
                            : usual_ms < LONGEST_MS / 2 ? usual_ms
                                                        : LONGEST_MS / 2;
    if (milliseconds > PLAN_LONGEST_MS) milliseconds = PLAN_LONGEST_MS;
    return delay_of((struct plan_step){visit->slot->site, visit->task->identity.number,
                                       visit->slot->visits, milliseconds, end},
                    order);
}

/* Most calls get a random place in the order, so a thread with a late one falls behind by many
 * calls. Where vow cannot see the others block, this comes down to sleeps of 0.06 to 4 ms. */
static struct recipe_delay densely(uint32_t seed, const struct visit *visit, uint32_t usual_ms) {
    static const uint32_t spacings[] = {1, 1, 2, 3};
    struct dice dice = dice_for(seed, visit);
    uint32_t spacing = spacings[choose(&dice.run, sizeof spacings / sizeof *spacings)];
    bool waits_come_last = choose(&dice.run, 4), has_long_ones = !choose(&dice.run, 3);
    uint32_t patience = choose(&dice.run, 4);
    uint64_t *bits = choose(&dice.run, 4) ? &dice.visit : &dice.site;
    uint64_t order = choose(bits, UINT32_MAX);
    if (visit->condvar)
        return in_turn(visit, PLAN_WANTED, waits_come_last ? order + UINT32_MAX : order, usual_ms);
    space_out(visit->slot, &dice);
    if (choose(bits, spacing) ||
        ((visit->has_just_locked || visit->phase == SITES_BLOCK) && choose(&dice.site, 3)))
        return (struct recipe_delay){0};
    if (has_long_ones && !choose(&dice.site, 8))
        return in_turn(visit, PLAN_OTHERS_BLOCKED, order, usual_ms);
    struct recipe_delay delay = in_turn(visit, PLAN_OTHERS_PAUSED, order, usual_ms);
    if (!patience) delay.limit_us >>= choose(&dice.visit, 7);
    if (patience > 1) delay.limit_us = 1000 * (delay.step.milliseconds = PATIENT_MS);
    return delay;
}

/* Each condvar wait is tried too, as that costs next to nothing. A delay can hide a window that
 * comes after it, so a site that has had its turn is only taken half of the time. */
static struct recipe_delay late(uint32_t seed, const struct visit *visit, uint32_t usual_ms) {
    struct dice dice = dice_for(seed, visit);
    uint32_t wanted = seed & 0xff, traits = traits_of(visit->slot);
    uint64_t order = choose(&dice.visit, UINT32_MAX);
    if (visit->condvar) return in_turn(visit, PLAN_WANTED, order + UINT32_MAX, usual_ms);
    space_out(visit->slot, &dice);
    bool is_new = wanted && visit->slot->known && !(traits & SITE_IS_OLD),
         is_chosen = wanted == SITE_ANY ? !choose(&dice.site, 4)
                     : traits & wanted  ? !(traits & SITE_WAS_DELAYED) || choose(&dice.site, 2)
                                        : is_new && !choose(&dice.site, 4),
         skips_some =
             traits & SITE_WAS_DELAYED && usual_visits(visit->slot) > 1 && choose(&dice.run, 2);
    if (!wanted) visit->slot->quiet_until = UINT32_MAX;
    return is_chosen && !(skips_some && choose(&dice.visit, 2))
               ? in_turn(visit, PLAN_OTHERS_BLOCKED, order, usual_ms)
               : (struct recipe_delay){0};
}

/* A dense run draws a new place in the order at each call, so no thread stays behind for long. Here
 * the place belongs to the site or the thread, and the last one is held while the others get
 * through any number of calls. */
static uint64_t rank_of(uint32_t seed, const struct visit *visit, struct dice *dice) {
    enum { RANKS = 1 << 16, DOUBLING = RANKS / 4, RAREST_CHANGE = 64 };
    uint32_t usual = usual_visits(visit->slot),
             visits = usual > visit->slot->visits ? usual : visit->slot->visits;
    uint64_t thread = core_hash(seed) + visit->task->identity.number,
             of_visit = choose(&dice->visit, RANKS), rank = choose(&dice->site, RANKS);
    if (seed % PLAN_RANKINGS == PLAN_RAREST_SITE)
        rank += (uint64_t)__builtin_clz(visits) * DOUBLING;
    if (seed % PLAN_RANKINGS == PLAN_ONE_VISIT)
        rank = choose(&dice->visit, visits < RAREST_CHANGE ? visits + 1 : RAREST_CHANGE)
                   ? choose(&thread, RANKS)
                   : RANKS + of_visit;
    return rank * RANKS + of_visit;
}

static struct recipe_delay ranked(uint32_t seed, const struct visit *visit, uint32_t usual_ms) {
    const uint64_t last = 1ULL << 48;
    struct dice dice = dice_for(seed, visit);
    uint32_t ranking = seed % PLAN_RANKINGS;
    uint64_t order = rank_of(seed, visit, &dice);
    if (visit->condvar)
        return in_turn(visit, PLAN_WANTED, order + choose(&dice.run, 2) * last, usual_ms);
    space_out(visit->slot, &dice);
    bool is_one_sided = ranking == PLAN_NOT_MAIN || ranking == PLAN_ONLY_MAIN,
         is_on_that_side = (visit->task->identity.number == 1) == (ranking == PLAN_ONLY_MAIN);
    if ((is_one_sided && (!is_on_that_side || choose(&dice.site, 2))) ||
        (visit->has_just_locked && choose(&dice.site, 3)))
        return (struct recipe_delay){0};
    return in_turn(visit, PLAN_OTHERS_BLOCKED, order, usual_ms);
}

struct recipe_delay recipe_for(const struct plan *plan, const struct visit *visit,
                               uint32_t usual_ms) {
    if (plan->form == PLAN_OF_STEPS) return by_steps(plan, visit);
    if (plan->form == PLAN_OF_SLEEPS) return by_sleeps(plan->seed, visit);
    if (traits_of(visit->slot) & SITE_IS_AVOIDED) return (struct recipe_delay){0};
    if (plan->form == PLAN_RANKED) return ranked(plan->seed, visit, usual_ms);
    return plan->form == PLAN_DENSE ? densely(plan->seed, visit, usual_ms)
                                    : late(plan->seed, visit, usual_ms);
}

bool recipe_takes_turns(const struct plan *plan) {
    for (uint32_t i = 0; i < plan->count; i++)
        if (plan->steps[i].end) return true;
    return plan->form > PLAN_OF_SLEEPS;
}
