/* The walk of Voss and Sarkar (PPoPP 2021, Algorithm 2), as a filter in front of cycle.c.
 *
 * Invariants:
 * 1. A task publishes its wait and fences before it walks (wait_begin). Of the members of a cycle,
 *    the one whose fence is last therefore sees every edge.
 * 2. Only a running task moves or fulfils what it owns. If anything that the walk has read changes
 *    under it, some task ran after the walker's fence and will walk later itself: stopping is safe.
 * 3. The walk proves nothing. A return to the walker, a branch, or more steps than there are tasks
 *    (someone else's standing cycle) all go to the exact search.
 *
 * Hints shorten repeated walks. A hint at A names a task Z further down, and says that A leads to Z
 * and nowhere else. A chain can only unwind from its far end, so that holds for as long as Z stays
 * in the same wait. The exceptions (a wait that ends with its need unmet, a promise that changes
 * under a waiting owner, a condvar's mutex taken by a thread that then waits) all move
 * core.disruptions on, which voids every hint.
 *
 * Hints all aimed at the far end would die together when it wakes. So each task has a fixed random
 * rank, and is aimed at the first task of higher rank, or else the highest that is left. A walk
 * climbs and descends in about 2 ln(length) steps, however the chain grows and unwinds.
 *
 * An example. A owns p and waits for q, while B owns q and waits for p:
 *
 *   A: publish "q", fence, read q's owner (B), read B's wait
 *   B: publish "p", fence, read p's owner (A), read A's wait
 *
 * If A's fence is the earlier, A may find B still running, and goes to sleep. B then cannot miss
 * A's wait, follows it back to itself, and calls the exact search. If both see the other, both
 * search, and cycle_claim lets one report. */
#include "core/detect/walk.h"

#include "core/model/pool.h"
#include "core/model/task.h"
#include "core/model/team.h"
#include "core/model/wait.h"

enum { HINT_INDEX_BITS = 24, HINT_STACK = 20 };

struct step {
    uint32_t task;
    uint64_t sequence;
};

enum lead {
    LEAD_NOWHERE,
    LEAD_ONLY,    /* to one waiting task, and nowhere else while that one waits */
    LEAD_FOR_NOW, /* to one waiting task, but the wait has or may gain other edges */
    LEAD_SEVERAL
};

/* The tasks passed so far that still lack a target of higher rank, in falling rank. */
struct passed {
    struct step steps[HINT_STACK];
    unsigned count;
};

static uint64_t hint_for(struct step from, struct step to, uint64_t epoch) {
    uint64_t check = core_hash(core_hash(core_hash(epoch) + from.sequence) + to.sequence);
    return check >> HINT_INDEX_BITS << HINT_INDEX_BITS | to.task;
}

static bool follow_hint(struct step from, uint64_t epoch, struct step *to) {
    uint64_t hint = LOAD(task_at(from.task)->hint, acquire); /* pairs with aim */
    to->task = hint & ((1U << HINT_INDEX_BITS) - 1);
    if (!to->task) return false;
    to->sequence = wait_sequence(task_at(to->task));
    return to->sequence && hint == hint_for(from, *to, epoch);
}

static void aim(struct step from, struct step to, uint64_t epoch) {
    uint64_t hint = hint_for(from, to, epoch);
    if (LOAD(task_at(from.task)->hint, relaxed) != hint)
        STORE(task_at(from.task)->hint, hint, release);
}

static void pass(struct passed *passed, struct step at, uint64_t epoch) {
    while (passed->count) {
        struct step top = passed->steps[passed->count - 1];
        aim(top, at, epoch);
        if (core_hash(top.task) > core_hash(at.task)) break;
        passed->count--;
    }
    if (passed->count < HINT_STACK) passed->steps[passed->count++] = at;
}

/* The second look at the word ties the promise to this very wait of its owner's. */
static bool owner_waits(promise_ref promise, uint64_t word, struct step *owner) {
    if (word_status(word) != STATUS_OWNED) return false;
    uint64_t sequence = wait_sequence(task_at(word_owner(word)));
    if (!sequence || promise_word(promise) != word) return false;
    *owner = (struct step){word_owner(word), sequence};
    return true;
}

static enum lead follow_edges(struct step from, struct step *to) {
    struct task *task = task_at(from.task);
    struct wait wait;
    if (wait_read(task, &wait) != from.sequence) return LEAD_NOWHERE;

    uint64_t word = wait_needed_word(task, &wait);
    if (word_status(word) == STATUS_OFFERED && pool_may_starve(pool_of_offer(word)))
        return LEAD_SEVERAL;
    struct team *team = word ? NULL : team_of(wait.promise);
    if (team && team_may_block(team, team_need(task, &wait), pool_may_starve(team_pool(team))))
        return LEAD_SEVERAL;
    promise_ref holders[2];
    size_t held = wait_may_have_holder(&wait)
                      ? promise_find_all(wait.lock, kinds_holders(wait.call), holders, 2)
                      : 0;
    if (held > 1) return LEAD_SEVERAL;

    bool by_promise = owner_waits(wait.promise, word, to) && wait_needed_word(task, &wait) == word;
    bool by_lock = held && owner_waits(holders[0], promise_word(holders[0]), to);
    if (by_promise == by_lock) return by_lock ? LEAD_SEVERAL : LEAD_NOWHERE;
    bool shared = wait.call == WAIT_READ_LOCK || wait.call == WAIT_WRITE_LOCK;
    bool only = by_promise ? !held : wait_is_for_lock(&wait);
    return only && !shared ? LEAD_ONLY : LEAD_FOR_NOW;
}

bool walk_suspects(struct task *task, uint64_t sequence) {
    uint64_t epoch = LOAD(core.disruptions, acquire);
    struct step at = {task->index, sequence};
    struct passed passed;
    passed.count = 0;
    for (uint32_t left = task_last(); left; left--) {
        pass(&passed, at, epoch);
        struct step next;
        enum lead lead = follow_hint(at, epoch, &next) ? LEAD_ONLY : follow_edges(at, &next);
        if (lead == LEAD_NOWHERE) return false;
        if (lead == LEAD_SEVERAL || next.task == task->index) return true;
        if (lead == LEAD_FOR_NOW) passed.count = 0;
        at = next;
    }
    return true;
}
