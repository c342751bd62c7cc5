#include "core/share.h"

#include "core/model/finding.h"
#include "core/model/pool.h"
#include "core/model/task.h"
#include "core/model/wait.h"

/* A task remembers at least this many closed streams, which it may still close once more. */
enum { CLOSED_KEPT = 64 };

static enum team_mode mode_of(struct team *team) {
    return (enum team_mode)LOAD(team->mode, relaxed);
}
static promise_ref record_of(struct team *team) { return LOAD(team->record, relaxed); }

static void complain(enum finding_kind kind, enum finding_cause cause, struct task *task,
                     struct team *team, const struct call *call) {
    if (team_is_checked(team))
        finding_report(kind, cause, task, promise_object(record_of(team)), record_of(team), call);
}

/* While a thread unwinds, its open jobs are over although vow_task_end never ran. */
static promise_ref own_bundle(struct task *task, struct team *team) {
    bool unwinds = task->exiting || LOAD(task->cancelled, relaxed);
    return team_bundle_of(team, task, unwinds ? TEAM_ANY_DEPTH : (int)task->jobs.count);
}

static struct share_entry *new_entry(struct task *task) {
    if (task->shares.count == task->shares.capacity) {
        team_sweep(task, task->shares.count >= CLOSED_KEPT);
        if (task->shares.count > task->shares.capacity / 2)
            core_grow(&task->shares, sizeof(struct share_entry));
    }
    return core_push(&task->shares, sizeof(struct share_entry));
}

/* The caller has a reference, and a count that keeps the team from seeming deserted. */
static promise_ref gain(struct task *task, struct team *team, uint32_t depth, uint32_t count) {
    promise_ref bundle = team_bundle_of(team, task, (int)depth);
    if (bundle) {
        ADD(promise_at(bundle)->size, count, relaxed);
        return bundle;
    }
    if (depth) ((struct job *)task->jobs.items)[depth - 1].had_shares = true;
    struct share_entry *entry = new_entry(task);
    if (!entry) return 0;
    ADD(team->references, 1, relaxed);
    ADD(team->counts, TEAM_BUNDLE, relaxed);
    bundle = promise_add(task, &(struct promise_draft){.object = team_key(team->index, task->index),
                                                       .kind = PROMISE_SHARE,
                                                       .status = STATUS_OWNED,
                                                       .owner = task->index,
                                                       .stamp = count,
                                                       .depth = (uint16_t)depth});
    if (bundle) STORE(promise_at(bundle)->set_aside, 0, relaxed);
    *entry = (struct share_entry){bundle, team->index, false};
    return bundle;
}

static void note_origin(promise_ref bundle, site_id site, bool claimed) {
    if (!bundle) return;
    promise_at(bundle)->moved = site;
    promise_at(bundle)->offered = claimed;
}

/* With a cause, the holder is one that a waiter may miss. */
static void lose(struct task *task, struct team *team, promise_ref bundle, uint32_t count,
                 enum finding_cause how) {
    bool last = ADD(promise_at(bundle)->size, -count, relaxed) == count;
    if (!last) return;
    if (how)
        team_keep_gone(team, task, bundle, how);
    else
        promise_remove(task, bundle);
    team_count_down(team, TEAM_BUNDLE);
}

static void ignore(struct task *task, struct team *team, enum finding_cause cause,
                   const struct call *call) {
    uint8_t open = TEAM_OPEN;
    if (team_is_checked(team) && CAS(team->standing, open, TEAM_IGNORED))
        finding_report(FINDING_NOTICE, cause, task, promise_object(record_of(team)),
                       record_of(team), call);
}

static bool count_up(struct task *task, struct team *team, intptr_t count,
                     const struct call *call) {
    if (count <= 0 || count > TEAM_MOST_SHARES) {
        ignore(task, team, CAUSE_BAD_COUNT, call);
        return false;
    }
    /* Only a barrier needs the sum, and a team that grows for ever is none. */
    uint64_t meeting = LOAD(team->meeting, relaxed);
    while (meeting_shares(meeting) + count <= TEAM_MOST_SHARES &&
           !CAS(team->meeting, meeting, meeting + (uint64_t)count))
        continue;
    return true;
}

void share_declare(struct task *task, uintptr_t object, enum team_mode mode, intptr_t count,
                   const struct call *call) {
    struct team *team = team_create(task, object, mode, core_site(call));
    if (!team) return;
    if (count_up(task, team, count, call)) gain(task, team, task->jobs.count, (uint32_t)count);
    team_count_down(team, TEAM_BUNDLE);
    team_release(team);
}

void share_declare_group(struct task *task, uintptr_t object, const struct call *call) {
    struct team *team = team_create(task, object, TEAM_ALL, core_site(call));
    if (!team) return;
    STORE(team->is_group, 1, relaxed);
    team_count_down(team, TEAM_BUNDLE);
    team_release(team);
}

/* Only shares of the All kind are used up. Of the others, the declarer may still have its own. */
static bool has_shares_left(struct task *task, struct team *team) {
    uint64_t own =
        mode_of(team) != TEAM_ALL && team_bundle_of(team, task, TEAM_ANY_DEPTH) ? TEAM_BUNDLE : 0;
    return LOAD(team->counts, acquire) != own &&
           word_status(promise_word(record_of(team))) == STATUS_UNOWNED;
}

void share_end(struct task *task, promise_ref record, enum finding_cause cause,
               const struct call *call) {
    struct team *team = team_acquire(record);
    if (!team) return;
    if ((cause == CAUSE_RENEWED || mode_of(team) == TEAM_ALL) && has_shares_left(task, team))
        complain(FINDING_OMITTED_SET, cause, task, team, call);
    team_dissolve(team);
    team_release(team);
}

void share_forget(promise_ref record) {
    struct team *team = team_acquire(record);
    if (!team) return;
    team_dissolve(team);
    team_release(team);
}

/* What an act on one share works on. */
struct act {
    struct team *team;  /* with a reference; null if it has just ended */
    promise_ref bundle; /* the job's own, or none */
};

static struct act begin(struct task *task, promise_ref record) {
    struct team *team = team_acquire(record);
    return (struct act){team, team ? own_bundle(task, team) : 0};
}

/* `kind` is the finding if the task had no share. */
static void end(struct task *task, struct act act, enum finding_kind kind,
                const struct call *call) {
    if (!act.team) return;
    if (!act.bundle && call) complain(kind, CAUSE_NO_SHARE, task, act.team, call);
    team_release(act.team);
}

/* Shares that are set aside for a child cannot be handed over a second time. */
static struct act begin_hand_over(struct task *task, promise_ref record) {
    struct act act = begin(task, record);
    if (act.bundle && LOAD(promise_at(act.bundle)->set_aside, relaxed) >= bundle_size(act.bundle))
        act.bundle = 0;
    return act;
}

void share_add(struct task *task, promise_ref record, intptr_t count, const struct call *call) {
    struct act act = begin(task, record);
    bool is_group = act.team && team_is_group(act.team); /* anyone may add to one */
    bool has_room = !act.bundle || bundle_size(act.bundle) < INT32_MAX;
    if ((is_group ? count : act.bundle != 0) &&
        count_up(task, act.team, has_room ? count : 0, call)) {
        if (act.bundle)
            ADD(promise_at(act.bundle)->size, (uint32_t)count, relaxed);
        else
            gain(task, act.team, task->jobs.count, (uint32_t)count);
    }
    end(task, act, FINDING_BAD_MOVE, is_group ? NULL : call);
}

/* Returns the lap that it arrived in. The last to arrive starts the next. */
static uint16_t meet(struct team *team, bool leaves) {
    uint64_t meeting = LOAD(team->meeting, relaxed), next;
    do {
        next = leaves ? meeting - 1 : meeting + (1U << MEETING_ARRIVED);
        if (meeting_arrived(next) >= meeting_shares(next))
            next = ((next >> MEETING_LAP) + 1) << MEETING_LAP | meeting_shares(next);
    } while (!CAS(team->meeting, meeting, next));
    return (uint16_t)(meeting >> MEETING_LAP);
}

static void set(struct task *task, struct act act) {
    uint8_t open = TEAM_OPEN;
    bool closes = mode_of(act.team) == TEAM_ANY;
    if (promise_at(act.bundle)->offered) task->last_claim_set = record_of(act.team);
    if (closes) CAS(act.team->standing, open, TEAM_CLOSED);
    if (mode_of(act.team) == TEAM_BARRIER) meet(act.team, true);
    lose(task, act.team, act.bundle, closes ? bundle_size(act.bundle) : 1, CAUSE_NONE);
}

void share_set(struct task *task, promise_ref record, const struct call *call) {
    struct act act = begin(task, record);
    if (act.bundle) {
        STORE(promise_at(act.bundle)->post_follows, 1, relaxed);
        ADD(act.team->unposted, 1, relaxed); /* the count's release orders it */
        set(task, act);
    }
    end(task, act, FINDING_BAD_SET, call);
}

static bool take_unposted(struct team *team) {
    uint32_t count = LOAD(team->unposted, relaxed);
    while (count && !CAS(team->unposted, count, count - 1)) continue;
    return count;
}

/* The last signal of a latch may well come from a thread whose share is done. */
struct team *share_post(struct task *task, promise_ref record, bool is_signal,
                        const struct call *call) {
    struct act act = task ? begin(task, record) : (struct act){0};
    if (!act.team || mode_of(act.team) != TEAM_ALL || team_is_group(act.team)) {
        end(task, act, FINDING_BAD_SET, NULL);
        return NULL;
    }
    ADD(act.team->posting, 1, relaxed); /* the release of either count orders it */
    if (act.bundle && !SWAP(promise_at(act.bundle)->post_follows, 0, relaxed))
        set(task, act);
    else if (!take_unposted(act.team) && !is_signal)
        complain(FINDING_BAD_SET, CAUSE_NO_SHARE, task, act.team, call);
    return act.team;
}

void share_posted(struct team *team) {
    ADD(team->posting, UINT32_MAX, release); /* pairs with team_need */
    team_check(team);
    team_release(team);
}

/* Turns an offer into a count of the caller's, which it gives up with team_count_down. */
static bool take_offer(struct team *team) {
    uint64_t counts = LOAD(team->counts, relaxed);
    while (team_offers(counts))
        if (CAS(team->counts, counts, counts - TEAM_OFFER + TEAM_BUNDLE)) return true;
    return false;
}

/* An offer is also claimed before it is dropped, so that there is a holder to name. */
static promise_ref claim_offer(struct task *task, struct team *team, const struct call *call) {
    if (!take_offer(team)) return 0;
    promise_ref bundle = gain(task, team, task->jobs.count, 1);
    note_origin(bundle, core_site(call), true);
    team_count_down(team, TEAM_BUNDLE);
    return bundle;
}

/* A job that drops its share in case it is still pending does not mean another job's. */
void share_drop(struct task *task, promise_ref record, const struct call *call) {
    struct act act = begin(task, record);
    if (act.team && !act.bundle && task->last_claim_set != record)
        act.bundle = claim_offer(task, act.team, call);
    if (act.bundle && mode_of(act.team) == TEAM_ALL && !team_is_group(act.team) &&
        wait_exists_for(record)) {
        finding_report(FINDING_OMITTED_SET, CAUSE_DROPPED, task, promise_object(record), record,
                       call);
        team_orphan(act.team);
    }
    if (act.bundle)
        lose(task, act.team, act.bundle, 1,
             mode_of(act.team) == TEAM_ALL ? CAUSE_NONE : CAUSE_DROPPED);
    end(task, act, FINDING_BAD_SET, NULL);
}

void share_offer(struct task *task, promise_ref record, promise_ref pool, const struct call *call) {
    struct act act = begin_hand_over(task, record);
    if (act.bundle) {
        promise_ref earlier = 0;
        if (!pool || (!CAS(act.team->pool, earlier, pool) && earlier != pool))
            STORE(act.team->pool, TEAM_NO_ONE_POOL, relaxed);
        STORE(act.team->offered_at, core_site(call), relaxed);
        ADD(act.team->counts, TEAM_OFFER, release); /* whoever sees the offer sees its pool */
        lose(task, act.team, act.bundle, 1, CAUSE_NONE);
        FENCE(seq_cst); /* as in policy_offer */
        if (pool && LOAD(promise_at(record)->awaited, relaxed)) pool_check(pool);
    }
    end(task, act, FINDING_BAD_MOVE, call);
}

void share_claim(struct task *task, promise_ref record, const struct call *call) {
    struct team *team = team_acquire(record);
    if (!team) return;
    if (claim_offer(task, team, call))
        pool_join(task, team_pool(team));
    else
        complain(FINDING_BAD_MOVE, CAUSE_NOT_OFFERED, task, team, call);
    team_release(team);
}

promise_ref share_move(struct task *task, promise_ref record, const struct call *call) {
    struct act act = begin_hand_over(task, record);
    end(task, act, FINDING_BAD_MOVE, call);
    if (!act.bundle) return 0;
    promise_at(act.bundle)->made = core_site(call);
    return ADD(promise_at(act.bundle)->set_aside, 1, relaxed) ? 0 : act.bundle;
}

void share_hand_over(struct task *parent, struct task *child, promise_ref bundle) {
    if (word_status(promise_word(bundle)) != STATUS_OWNED) return;
    struct team *team = team_of_bundle(bundle);
    uint32_t count = SWAP(promise_at(bundle)->set_aside, 0, relaxed);
    if (count > bundle_size(bundle)) count = bundle_size(bundle);
    note_origin(gain(child, team, 0, count), promise_at(bundle)->made, false);
    lose(parent, team, bundle, count, CAUSE_NONE);
}

static struct share_entry *entry_at(struct task *task, uint32_t position) {
    return (struct share_entry *)task->shares.items + position;
}

/* The entry's bundle if it belongs to the job at `depth` or one inside it, or none. */
static promise_ref bundle_within(const struct share_entry *entry, uint32_t depth) {
    return word_status(promise_word(entry->bundle)) == STATUS_OWNED &&
                   promise_at(entry->bundle)->depth >= depth
               ? entry->bundle
               : 0;
}

void share_take_back(struct task *parent, struct task *stillborn) {
    for (uint32_t i = 0; i < stillborn->shares.count; i++) {
        promise_ref bundle = bundle_within(entry_at(stillborn, i), 0);
        if (!bundle) continue;
        gain(parent, team_of_bundle(bundle), parent->jobs.count, bundle_size(bundle));
        lose(stillborn, team_of_bundle(bundle), bundle, bundle_size(bundle), CAUSE_NONE);
    }
    share_leave(stillborn, 0);
}

void share_note_barrier(promise_ref record) {
    struct team *team = team_acquire(record);
    if (!team) return;
    if (team_is_group(team))
        team_dissolve(team); /* it was that of an earlier object */
    else if (mode_of(team) == TEAM_ALL)
        STORE(team->mode, TEAM_BARRIER, relaxed);
    team_release(team);
}

/* A job may wait at a barrier with its thread's share: nothing changes hands. */
void share_arrive(struct task *task, promise_ref record, uint32_t parties, struct wait *wait,
                  const struct call *call) {
    share_note_barrier(record);
    struct team *team = team_acquire(record);
    if (!team) return;
    if (mode_of(team) != TEAM_BARRIER ||
        (parties && parties != meeting_shares(LOAD(team->meeting, relaxed))))
        ignore(task, team, CAUSE_WRONG_COUNT, call);
    struct act act = {team, team_bundle_of(team, task, TEAM_ANY_DEPTH)};
    if (act.bundle && !wait) set(task, act);
    if (act.bundle && wait) {
        wait->promise = record;
        wait->arrived = true;
        wait->lap = meet(team, false);
    }
    if (!act.bundle) {
        complain(FINDING_BAD_SET, CAUSE_NO_SHARE, task, team, call);
        STORE(team->standing, TEAM_IGNORED, relaxed); /* its laps are no longer the barrier's */
    }
    team_release(team);
}

void share_ignore(struct task *task, promise_ref record, enum finding_cause cause,
                  const struct call *call) {
    struct team *team = team_acquire(record);
    if (!team) return;
    ignore(task, team, cause, call);
    team_release(team);
}

static bool may_have_shares(const struct task *task, uint32_t depth) {
    bool may = !depth;
    for (uint32_t job = depth; !may && job <= task->jobs.count; job++)
        may = ((struct job *)task->jobs.items)[job - 1].had_shares;
    return may;
}

void share_list_owed(struct task *task, uint32_t depth, struct finding *finding) {
    if (!may_have_shares(task, depth)) return;
    for (uint32_t i = 0; i < task->shares.count; i++) {
        promise_ref bundle = bundle_within(entry_at(task, i), depth);
        struct team *team = team_at(entry_at(task, i)->team);
        if (bundle && mode_of(team) == TEAM_ALL && team_is_checked(team))
            finding_add_promise(finding, bundle);
    }
}

void share_orphan(struct task *task, promise_ref bundle) {
    if (word_status(promise_word(bundle)) != STATUS_OWNED) return;
    team_orphan(team_of_bundle(bundle));
    lose(task, team_of_bundle(bundle), bundle, bundle_size(bundle), CAUSE_NONE);
}

void share_leave(struct task *task, uint32_t depth) {
    if (!may_have_shares(task, depth)) return;
    for (uint32_t i = 0; i < task->shares.count; i++) {
        promise_ref bundle = bundle_within(entry_at(task, i), depth);
        struct team *team = team_at(entry_at(task, i)->team);
        enum finding_cause how = depth ? CAUSE_JOB_ENDED : CAUSE_THREAD_ENDED;
        if (bundle)
            lose(task, team, bundle, bundle_size(bundle), team_is_checked(team) ? how : CAUSE_NONE);
    }
    team_sweep(task, false);
    if (!depth) array_free(&task->shares);
}

bool share_close_pool(struct task *task, promise_ref record, promise_ref pool,
                      const struct call *call) {
    struct team *team = team_acquire(record);
    if (!team) return false;
    bool offered = team_offers(LOAD(team->counts, acquire)) && team_pool(team) == pool &&
                   team_is_checked(team);
    bool owed = offered && mode_of(team) == TEAM_ALL;
    for (promise_ref bundle; offered && !owed && (bundle = claim_offer(task, team, call));)
        lose(task, team, bundle, 1, CAUSE_DROPPED);
    team_release(team);
    return owed;
}
