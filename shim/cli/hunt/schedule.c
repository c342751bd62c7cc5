/* Each cycle in the order of locks gets aimed runs, which take two turns of three. The other runs
 * start with the cheapest, which only tries the condvar waits. Then late and dense ones alternate,
 * until the late ones have been through the likeliest sites and the dense ones get two turns of
 * three; with now and then a long sleep at one site, for what vow cannot see of the other threads.
 */
#include "shim/cli/hunt/schedule.h"

#include "core/base/hash.h"
#include "shim/cli/hunt/aim.h"

enum { SINGLE_EVERY = 12, LATE_AT_FIRST = 6 };

static bool any_site_has(const struct knowledge *knowledge, uint32_t trait) {
    for (const struct known_site *site = knowledge->sites; site < knowledge->sites + KNOWN_SITES;
         site++)
        if (site->traits & trait && !(site->traits & SITE_IS_AVOIDED)) return true;
    return false;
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

static struct plan blind_plan(struct target *target, uint32_t hunts_seed) {
    struct hunt_counts *counts = &target->counts;
    uint32_t turn = counts->late + counts->dense + counts->single,
             seed = (uint32_t)(core_hash(core_hash(hunts_seed) + turn + 1) >> 32);
    struct plan single = turn % SINGLE_EVERY == SINGLE_EVERY - 1
                             ? aim_at_next_site(&target->knowledge, target->had_single)
                             : (struct plan){0};
    counts->single += single.count != 0;
    if (single.count) return single;
    if (counts->late > counts->dense + 1 || 2 * counts->late > counts->dense + LATE_AT_FIRST) {
        counts->dense++;
        return (struct plan){.form = PLAN_DENSE, .seed = seed};
    }
    counts->late++;
    return (struct plan){.form = PLAN_LATE, .seed = seed << 8 | (turn ? next_trait(target) : 0)};
}

/* Every cycle gets its first attempt before any gets its second. */
struct plan schedule_next(struct target *target, uint32_t seed) {
    struct hunt_counts *counts = &target->counts;
    struct hunt_candidate *least = NULL;
    if (!target->started) return (struct plan){0};
    FOR_EACH (candidate, target->candidates)
        if (candidate->attempts < (least ? least->attempts : AIM_ATTEMPTS)) least = candidate;
    if (!least || counts->aimed >= 2 * (counts->late + counts->dense + counts->single + 1))
        return blind_plan(target, seed);
    counts->aimed++;
    return aim_at(least->order, least->attempts++);
}
