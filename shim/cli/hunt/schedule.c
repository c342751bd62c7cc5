/* Each cycle in the order of locks gets aimed runs, which take two turns of three. The other runs
 * start with the cheapest, which only tries the condvar waits. Then the kinds take turns, as each
 * finds hangs that the others seldom do. */
#include "shim/cli/hunt/schedule.h"

#include "core/base/hash.h"
#include "shim/cli/hunt/aim.h"

static bool any_site_has(const struct knowledge *knowledge, uint32_t trait) {
    for (const struct known_site *site = knowledge->sites; site < knowledge->sites + KNOWN_SITES;
         site++)
        if (site->traits & trait && !(site->traits & SITE_IS_AVOIDED)) return true;
    return false;
}

static uint32_t count_sites(const struct knowledge *knowledge) {
    uint32_t count = 0;
    for (int at = 0; at < KNOWN_SITES; at++) count += knowledge->sites[at].site != 0;
    return count;
}

static uint32_t next_trait(struct target *target) {
    static const uint32_t traits[] = {SITE_LAST, SITE_START, SITE_SECOND_LAST, SITE_ANY,
                                      SITE_LAST, SITE_WAKES, SITE_EARLIER,     SITE_ANY,
                                      SITE_LAST, SITE_WAITS};
    enum { TRAITS = sizeof traits / sizeof *traits };
    for (int tries = 0; tries < TRAITS; tries++) {
        uint32_t trait = traits[target->next_trait++ % TRAITS];
        if (any_site_has(&target->knowledge, trait)) return trait;
    }
    return SITE_ANY;
}

static uint32_t blind_runs(const struct hunt_counts *counts) {
    return counts->late + counts->dense + counts->ranked + counts->single;
}

/* One delay can hide the window of another, most of all in a small program. There it also takes few
 * runs to try each site alone, so those get every other turn once each kind has had its first. The
 * other kinds see to the waits, so these start where a lock is held. */
static struct plan extra_single(struct target *target) {
    enum { FEW_SITES = 16, FIRST_TURNS = 4 };
    struct hunt_counts *counts = &target->counts;
    if (blind_runs(counts) < FIRST_TURNS + 2 * target->extra_singles ||
        count_sites(&target->knowledge) > FEW_SITES)
        return (struct plan){0};
    struct plan single = aim_at_next_site(&target->knowledge, SITE_HAS_LOCK, target->had_single);
    counts->single += single.count != 0;
    target->extra_singles += single.count != 0;
    return single;
}

static struct plan blind_plan(struct target *target, uint32_t hunts_seed) {
    static const enum plan_form round[] = {PLAN_LATE, PLAN_DENSE, PLAN_RANKED, PLAN_RANKED,
                                           PLAN_LATE, PLAN_DENSE, PLAN_RANKED, PLAN_RANKED,
                                           PLAN_LATE, PLAN_DENSE, PLAN_RANKED, PLAN_OF_STEPS};
    static const enum plan_ranking rankings[] = {PLAN_RAREST_SITE, PLAN_NOT_MAIN, PLAN_ONE_VISIT,
                                                 PLAN_ONLY_MAIN, PLAN_RAREST_SITE};
    struct hunt_counts *counts = &target->counts;
    struct plan extra = extra_single(target);
    if (extra.count) return extra;
    uint32_t turn = blind_runs(counts) - target->extra_singles,
             seed = (uint32_t)(core_hash(core_hash(hunts_seed) + turn + 1) >> 32);
    enum plan_form form = turn ? round[(turn - 1) % (sizeof round / sizeof *round)] : PLAN_LATE;
    struct plan single = form == PLAN_OF_STEPS
                             ? aim_at_next_site(&target->knowledge, 0, target->had_single)
                             : (struct plan){0};
    counts->single += single.count != 0;
    if (single.count) return single;
    if (form == PLAN_LATE) {
        counts->late++;
        return (struct plan){.form = form, .seed = seed << 8 | (turn ? next_trait(target) : 0)};
    }
    if (form == PLAN_RANKED) {
        enum plan_ranking ranking =
            rankings[counts->ranked++ % (sizeof rankings / sizeof *rankings)];
        return (struct plan){.form = form, .seed = seed - seed % PLAN_RANKINGS + ranking};
    }
    counts->dense++;
    return (struct plan){.form = PLAN_DENSE, .seed = seed};
}

/* Every cycle gets its first attempt before any gets its second. */
struct plan schedule_next(struct target *target, uint32_t seed) {
    struct hunt_counts *counts = &target->counts;
    struct hunt_candidate *least = NULL;
    if (!target->started) return (struct plan){0};
    FOR_EACH (candidate, target->candidates)
        if (candidate->attempts < (least ? least->attempts : AIM_ATTEMPTS)) least = candidate;
    if (!least || counts->aimed >= 2 * (blind_runs(counts) + 1)) return blind_plan(target, seed);
    counts->aimed++;
    return aim_at(least->order, least->attempts++);
}
