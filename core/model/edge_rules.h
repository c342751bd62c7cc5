/* When a published wait has an edge. The library's walk applies these rules to the live records,
 * and the command to its copies of them, so they read nothing but their arguments. */
#pragma once

#include "core/model/records.h"

/* A team's `meeting` has the shares, those that have arrived at a barrier, and its lap. */
enum { MEETING_ARRIVED = 24, MEETING_LAP = 48 };

/* What a wait needs of the team that it names. */
enum team_need {
    TEAM_NEEDS_NOTHING,
    TEAM_NEEDS_EVERY, /* holder, and offer */
    TEAM_NEEDS_ONE    /* wake-up, which may be on its way already: only the kernel can tell */
};

/* A timed wait ends by itself, unless an annotation says that it is tried until it succeeds. */
static inline bool edge_rules_may_give_up(const struct wait *wait) {
    return wait->timed && !wait->retried;
}

/* Whether the wait's promise, which has this status, is still to come. A channel that has been sent
 * to since the wait began has what the waiter needs. */
static inline bool edge_rules_is_pending(const struct wait *wait, struct promise *record,
                                         enum promise_status status) {
    return (status == STATUS_OWNED || status == STATUS_OFFERED) &&
           (wait->call != WAIT_CHANNEL || LOAD(record->round, relaxed) == wait->round);
}

/* `record` is the team's. One post ends a wait on a semaphore, whichever holder it comes from. */
static inline enum team_need edge_rules_team_need(const struct wait *wait, struct team *team,
                                                  struct promise *record) {
    enum team_mode mode = (enum team_mode)LOAD(team->mode, relaxed);
    if (mode == TEAM_BARRIER)
        return wait->arrived && LOAD(team->meeting, acquire) >> MEETING_LAP == wait->lap
                   ? TEAM_NEEDS_EVERY
                   : TEAM_NEEDS_NOTHING;
    if (mode == TEAM_ANY || ((wait->call == WAIT_SEMAPHORE || wait->counts_posts) &&
                             wait->object == LOAD(record->object, relaxed)))
        return wait->timed || LOAD(team->unposted, acquire) || LOAD(team->posting, acquire)
                   ? TEAM_NEEDS_NOTHING
                   : TEAM_NEEDS_ONE;
    return edge_rules_may_give_up(wait) ? TEAM_NEEDS_NOTHING : TEAM_NEEDS_EVERY;
}

/* Whether the holder of `bundle`, which is in this wait, has brought its only share to the barrier
 * that `team` stands for. Nobody waits for it any more. */
static inline bool edge_rules_has_arrived(const struct wait *wait, promise_ref team,
                                          struct promise *bundle) {
    return wait->arrived && wait->promise == team && LOAD(bundle->size, relaxed) == 1;
}

/* An offer depends on the workers that were found only if the pool has reached its declared size,
 * and has counted no others. */
static inline bool edge_rules_has_all_workers(uint32_t size, uint32_t counted, uint32_t found) {
    return size && found >= size && found == counted;
}

/* Whether a thread's own hold on its wait's lock keeps it waiting. A condvar waiter that holds its
 * mutex a second time gets it back at once. */
static inline bool edge_rules_own_hold_blocks(const struct wait *wait) {
    return kinds_wait_is(wait->call, FOR_LOCK);
}
