#include "shim/shared/remote_waits.h"

#include "shim/shared/protocol.h"

/* A hold, a bundle of shares, or a thread's place in a pool. */
struct holder {
    uintptr_t object; /* for a pool the index of its record, and for a share that of its team */
    uint32_t task, position, stamp;
    uint32_t next; /* one more than the index of the next in its bucket */
    enum promise_kind kind;
    bool is_listed, has_ended;
};

static uint32_t *bucket_of(const struct remote_holders *holders, uintptr_t object) {
    return (uint32_t *)holders->buckets.items + (core_hash(object) >> 32) % holders->buckets.count;
}

static void add_holder(struct remote_holders *holders, struct holder holder) {
    struct holder *added = array_push(&holders->all, sizeof holder);
    if (!added) return;
    holder.next = *bucket_of(holders, holder.object);
    *bucket_of(holders, holder.object) = holders->all.count;
    *added = holder;
}

/* The next holder of `object` after `holder`, or for null the first. */
static const struct holder *next_holder(const struct remote_holders *holders, uintptr_t object,
                                        unsigned kinds, const struct holder *holder) {
    for (uint32_t at = holder ? holder->next : *bucket_of(holders, object); at; at = holder->next) {
        holder = (const struct holder *)holders->all.items + at - 1;
        if (holder->object == object && kinds & KIND_BIT(holder->kind)) return holder;
    }
    return NULL;
}

static uint32_t count_holders(const struct remote_holders *holders, uintptr_t object,
                              enum promise_kind kind) {
    uint32_t count = 0;
    for (const struct holder *holder = NULL;
         (holder = next_holder(holders, object, KIND_BIT(kind), holder));)
        count++;
    return count;
}

/* A task that has ended keeps its holds for as long as one of them is an abandoned lock. A listed
 * hold's record has the stamp from before any fork. */
static void add_locks(struct remote_holders *holders, uint32_t index, const struct task *task) {
    struct hold hold;
    struct promise record;
    for (uint32_t i = 0; remote_hold(holders->remote, task, i, &hold); i++) {
        bool is_listed = remote_promise(holders->remote, hold_listed(&hold), &record);
        bool has_ended = is_listed && word_status(record.word) == STATUS_ABANDONED &&
                         word_owner(record.word) == index;
        uint32_t stamp = is_listed                        ? record.stamp
                         : hold.kind == PROMISE_READ_LOCK ? hold.serial
                                                          : task->identity.tid;
        if (task->tid || has_ended)
            add_holder(holders,
                       (struct holder){hold.object, index, i, stamp, 0,
                                       (enum promise_kind)hold.kind, is_listed, has_ended});
    }
}

static void add_shares(struct remote_holders *holders, uint32_t index, const struct task *task) {
    struct remote *remote = holders->remote;
    struct share_entry entry;
    struct promise bundle;
    struct team team;
    struct wait wait;
    bool is_at_barrier = remote_wait(task, &wait) && wait.arrived;
    for (uint32_t i = 0; remote_share_entry(remote, task, i, &entry); i++) {
        if (!remote_promise(remote, entry.bundle, &bundle) ||
            word_status(bundle.word) != STATUS_OWNED)
            continue;
        if (is_at_barrier && (!remote_team(remote, entry.team, &team) ||
                              edge_rules_has_arrived(&wait, team.record, &bundle)))
            continue;
        add_holder(holders,
                   (struct holder){.object = entry.team, .task = index, .kind = PROMISE_SHARE});
    }
}

bool remote_holders_read(struct remote_holders *holders, struct remote *remote) {
    *holders = (struct remote_holders){.remote = remote};
    if (!remote->root.core || !array_extend(&holders->buckets, sizeof(uint32_t),
                                            4 * (size_t)slab_used(&remote->tasks) + 1024))
        return false;
    struct task task;
    struct promise record;
    for (uint32_t index = 1; remote_task(remote, index, &task); index++) {
        add_locks(holders, index, &task);
        if (!task.tid) continue;
        add_shares(holders, index, &task);
        for (int i = 0; i < TASK_POOLS; i++)
            if (remote_promise(remote, task.pools[i], &record))
                add_holder(holders, (struct holder){.object = (uint32_t)task.pools[i],
                                                    .task = index,
                                                    .kind = PROMISE_WORKER});
    }
    for (uint32_t index = 1; remote->has_ownerless && remote_record(remote, index, &record);
         index++)
        if (record.kind == PROMISE_OWNERLESS && word_status(record.word) != STATUS_FREE)
            add_holder(holders,
                       (struct holder){.object = record.object, .kind = PROMISE_OWNERLESS});
    return !holders->all.failed;
}

void remote_holders_free(struct remote_holders *holders) {
    array_free(&holders->all);
    array_free(&holders->buckets);
}

static bool may_be_bypassed(const struct remote *remote, enum check check) {
    return remote->locks.deeply_bound || remote->locks.bypassed & 1U << check;
}

static bool is_real(const struct remote *remote, const struct holder *holder) {
    return lock_layout_agrees(&remote->locks, remote->memory, holder->object, holder->kind,
                              holder->stamp);
}

static bool has_all_workers(const struct remote_holders *holders, uint32_t pool) {
    struct promise record;
    return remote_record(holders->remote, pool, &record) && record.kind == PROMISE_POOL &&
           edge_rules_has_all_workers(record.size, word_owner(record.word),
                                      count_holders(holders, pool, PROMISE_WORKER));
}

/* Each of these starts from `need`, which has what is true of any promise. */

static size_t promise_needs(const struct remote_holders *holders, const struct wait *wait,
                            struct promise *record, struct remote_need *need) {
    const struct remote *remote = holders->remote;
    enum promise_status status = word_status(record->word);
    bool is_annotated = record->kind == PROMISE_ANNOTATED;
    if ((is_annotated && record->maker < remote->first_number) ||
        !edge_rules_is_pending(wait, record, status))
        return 0;
    need->is_certain &= !edge_rules_may_give_up(wait);
    if (is_annotated && record->moved && !record->offered)
        need->is_certain &= !may_be_bypassed(remote, CHECK_MOVES);
    if (is_annotated && record->round == ROUND_OF_ANY_OBJECT)
        need->is_certain &= !may_be_bypassed(remote, CHECK_WAKE_UPS);
    if (status == STATUS_OWNED) {
        need->owner = word_owner(record->word);
        return 1;
    }
    need->kind = PROMISE_WORKER;
    need->from_any = true;
    need->pool = word_owner(record->word);
    need->is_certain &= has_all_workers(holders, need->pool);
    return 1;
}

/* A wait for every share has a second need if some of them are on offer. */
static size_t team_needs(const struct remote_holders *holders, const struct wait *wait,
                         struct promise *record, struct remote_need *need) {
    struct remote *remote = holders->remote;
    struct team team;
    struct promise pool;
    need->team = word_owner(record->word);
    if (!remote_team(remote, need->team, &team) || team.record != wait->promise) return 0;
    enum team_need how_many = edge_rules_team_need(wait, &team, record);
    need->is_certain &= team.standing == TEAM_OPEN && record->maker >= remote->first_number &&
                        !may_be_bypassed(remote, CHECK_MOVES) &&
                        !may_be_bypassed(remote, CHECK_WAKE_UPS) && how_many != TEAM_NEEDS_NOTHING;
    need->is_deserted = wait->call == WAIT_BLOCK && team.has_deserted_block && need->is_certain;
    bool has_offers = team_offers(team.counts);
    uint32_t pool_index =
        has_offers && remote_promise(remote, team.pool, &pool) ? (uint32_t)team.pool : 0;
    if (how_many == TEAM_NEEDS_ONE || need->is_deserted) {
        /* With no share left it is for the library to say whether that is a fault. */
        need->is_certain &=
            need->is_deserted ||
            (team.counts && (!has_offers || has_all_workers(holders, pool_index)) &&
             team_bundles(team.counts) == count_holders(holders, need->team, PROMISE_SHARE));
        need->from_any = need->if_asleep = true;
        need->pool = pool_index;
        return 1;
    }
    need[1] =
        (struct remote_need){.kind = PROMISE_WORKER,
                             .object = need->object,
                             .from_any = true,
                             .is_certain = need->is_certain && has_all_workers(holders, pool_index),
                             .if_asleep = need->if_asleep,
                             .pool = pool_index};
    return pool_index ? 2 : 1;
}

static size_t annotation_needs(const struct remote_holders *holders, const struct task *task,
                               const struct wait *wait, struct remote_need *need) {
    struct promise record;
    if (!remote_promise(holders->remote, wait->promise, &record)) return 0;
    /* A cancellation takes the place of the promise. But a thread that has disabled cancellation
     * stays asleep on its object. */
    bool is_cancelled = task->cancelled;
    *need = (struct remote_need){
        .kind = (enum promise_kind)record.kind,
        .object = record.object,
        .is_certain = !holders->remote->reduced && !(is_cancelled && wait->call == WAIT_BLOCK),
        .if_asleep = is_cancelled && kinds_wait_is(wait->call, CANCELLABLE)};
    if (word_status(record.word) == STATUS_ORPHANED) {
        need->from_any = need->is_orphaned = true;
        need->is_certain &= !edge_rules_may_give_up(wait);
        return 1;
    }
    return record.kind == PROMISE_TEAM ? team_needs(holders, wait, &record, need)
                                       : promise_needs(holders, wait, &record, need);
}

/* A wait with no `lock` may time out, or another process may release what it waits for. */
static size_t lock_needs(const struct remote_holders *holders, uint32_t index,
                         const struct wait *wait, struct remote_need *need) {
    uintptr_t lock = wait->lock ? wait->lock : wait->object;
    unsigned kinds = kinds_holders(wait->call);
    if (!next_holder(holders, lock, kinds, NULL)) return 0;
    for (const struct holder *holder = NULL;
         !edge_rules_own_hold_blocks(wait) && (holder = next_holder(holders, lock, kinds, holder));)
        if (holder->task == index) return 0;
    *need = (struct remote_need){
        .kind = PROMISE_KINDS,
        .object = lock,
        .is_certain = wait->lock && !next_holder(holders, lock, KIND_BIT(PROMISE_OWNERLESS), NULL),
        .lock_kinds = kinds};
    return 1;
}

size_t remote_needs(const struct remote_holders *holders, uint32_t index, const struct task *task,
                    const struct wait *wait, struct remote_need needs[REMOTE_MOST_NEEDS]) {
    size_t count = annotation_needs(holders, task, wait, needs);
    return count + lock_needs(holders, index, wait, needs + count);
}

static void add_waker(struct array *wakers, struct remote_waker waker) {
    struct remote_waker *added = array_push(wakers, sizeof waker);
    if (added) *added = waker;
}

static void add_wakers(const struct remote_holders *holders, uintptr_t object, unsigned kinds,
                       size_t most, struct array *wakers) {
    for (const struct holder *holder = NULL;
         wakers->count < most && (holder = next_holder(holders, object, kinds, holder));) {
        bool names_no_holder =
            holder->kind == PROMISE_READ_LOCK || holder->kind == PROMISE_SPINLOCK;
        if (is_real(holders->remote, holder))
            add_waker(wakers, (struct remote_waker){
                                  holder->task, holder->kind, holder->position,
                                  .is_unsure = names_no_holder &&
                                               may_be_bypassed(holders->remote, CHECK_UNLOCKS),
                                  .is_unlisted = holder->position && !holder->is_listed,
                                  .has_ended = holder->has_ended});
    }
}

void remote_wakers(const struct remote_holders *holders, const struct remote_need *need,
                   size_t most, struct array *wakers) {
    wakers->count = 0;
    if (need->owner) add_waker(wakers, (struct remote_waker){.task = need->owner, need->kind});
    if (need->team) add_wakers(holders, need->team, KIND_BIT(PROMISE_SHARE), most, wakers);
    if (need->pool) add_wakers(holders, need->pool, KIND_BIT(PROMISE_WORKER), most, wakers);
    if (need->lock_kinds) add_wakers(holders, need->object, need->lock_kinds, most, wakers);
}
