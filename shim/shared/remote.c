#include "shim/shared/remote.h"

#include "shim/shared/protocol.h"

enum { EDGES_PER_WAIT = 64, EDGES_PER_TEAM = 8 };

bool remote_peek(const struct remote *remote, const void *from, void *into, size_t size) {
    return from && memory_read_all(remote->memory, (uintptr_t)from, into, size);
}

void remote_open(struct remote *remote, const struct memory *memory,
                 const struct remote_root *root) {
    *remote = (struct remote){.memory = memory, .root = *root};
    const struct core *state = root->core;
    if (!state) return;
    remote_peek(remote, root->locks, &remote->locks, sizeof remote->locks);
    remote_peek(remote, &state->tasks, &remote->tasks, sizeof remote->tasks);
    remote_peek(remote, &state->promises, &remote->promises, sizeof remote->promises);
    remote_peek(remote, &state->teams, &remote->teams, sizeof remote->teams);
    remote_peek(remote, (const void *)&state->has_deserted_block, &remote->has_deserted_block, 1);
    remote_peek(remote, &state->sites.slab, &remote->sites, sizeof remote->sites);
    remote_peek(remote, &state->first_number, &remote->first_number, sizeof remote->first_number);
    remote_peek(remote, (const void *)&state->reduced, &remote->reduced, 1);
    remote_peek(remote, (const void *)&state->has_ownerless, &remote->has_ownerless, 1);
}

static bool peek_item(const struct remote *remote, struct slab *slab, uint32_t index, void *into,
                      size_t size) {
    return index && index <= slab_used(slab) && slab_chunk(index) < SLAB_CHUNKS &&
           remote_peek(remote, slab_at(slab, index, size), into, size);
}

bool remote_task(struct remote *remote, uint32_t index, struct task *task) {
    return peek_item(remote, &remote->tasks, index, task, sizeof *task);
}

bool remote_record(struct remote *remote, uint32_t index, struct promise *promise) {
    return peek_item(remote, &remote->promises, index, promise, sizeof *promise) &&
           promise->kind < PROMISE_KINDS && word_status(promise->word) < PROMISE_STATUSES;
}

bool remote_promise(struct remote *remote, promise_ref ref, struct promise *promise) {
    return remote_record(remote, (uint32_t)ref, promise) &&
           promise_ref_of((uint32_t)ref, promise->word) == ref;
}

bool remote_hold(const struct remote *remote, const struct task *task, uint32_t position,
                 struct hold *hold) {
    return position < hold_count(task) &&
           remote_peek(remote, hold_at(task, position), hold, sizeof *hold) &&
           hold->kind < PROMISE_KINDS;
}

bool remote_team(struct remote *remote, uint32_t index, struct team *team) {
    return peek_item(remote, &remote->teams, index, team, sizeof *team) && team->mode < TEAM_MODES;
}

bool remote_share_entry(const struct remote *remote, const struct task *task, uint32_t position,
                        struct share_entry *entry) {
    return position < task->shares.count &&
           remote_peek(remote, (struct share_entry *)task->shares.items + position, entry,
                       sizeof *entry);
}

bool remote_is_deserted(struct remote *remote, const struct wait *wait) {
    struct promise record;
    struct team team;
    return wait->call == WAIT_BLOCK && remote->has_deserted_block && !remote->reduced &&
           !remote->locks.bypassed && !remote->locks.deeply_bound &&
           remote_promise(remote, wait->promise, &record) && record.kind == PROMISE_TEAM &&
           word_status(record.word) == STATUS_UNOWNED &&
           remote_team(remote, word_owner(record.word), &team) && team.record == wait->promise &&
           team.has_deserted_block && team.standing == TEAM_OPEN;
}

uint64_t remote_wait(const struct task *task, struct wait *wait) {
    *wait = wait_unpack(task->wait_terms, task->wait_object, task->wait_lock, task->wait_promise);
    return task->tid && task->sequence & 1 && wait->call < WAIT_CALLS ? task->sequence : 0;
}

/* A hold, a bundle, or a thread's place in a pool, in a chain of those with the same hash. */
struct holder {
    uintptr_t object; /* for a pool the index of its record, and for a share that of its team */
    uint32_t task, position, stamp, next;
    enum promise_kind kind;
    bool listed;
};

struct search {
    struct remote *remote;
    struct array holders, chains, *edges;
};

static uint32_t *chain_of(const struct search *search, uintptr_t object) {
    return (uint32_t *)search->chains.items + (core_hash(object) >> 32) % search->chains.count;
}

static void add_holder(struct search *search, struct holder holder) {
    struct holder *added = array_push(&search->holders, sizeof holder);
    if (!added) return;
    holder.next = *chain_of(search, holder.object);
    *chain_of(search, holder.object) = search->holders.count;
    *added = holder;
}

/* The next holder of `object` after `holder`, or for null the first. */
static const struct holder *next_holder(const struct search *search, uintptr_t object,
                                        unsigned kinds, const struct holder *holder) {
    for (uint32_t at = holder ? holder->next : *chain_of(search, object); at; at = holder->next) {
        holder = (const struct holder *)search->holders.items + at - 1;
        if (holder->object == object && kinds & KIND_BIT(holder->kind)) return holder;
    }
    return NULL;
}

static void gather_holders(struct search *search) {
    struct remote *remote = search->remote;
    struct task task;
    struct hold hold;
    struct promise promise;
    for (uint32_t index = 1; remote_task(remote, index, &task); index++) {
        for (uint32_t i = 0; task.tid && remote_hold(remote, &task, i, &hold); i++)
            add_holder(search, (struct holder){
                                   hold.object, index, i,
                                   hold.kind == PROMISE_READ_LOCK ? hold.serial : task.identity.tid,
                                   0, (enum promise_kind)hold.kind, hold_listed(&hold)});
        struct share_entry entry;
        struct wait wait;
        bool waits = remote_wait(&task, &wait);
        for (uint32_t i = 0; task.tid && remote_share_entry(remote, &task, i, &entry); i++)
            if (remote_promise(remote, entry.bundle, &promise) &&
                word_status(promise.word) == STATUS_OWNED &&
                (entry.counted || !(waits && wait.arrived)))
                add_holder(search, (struct holder){
                                       .object = entry.team, .task = index, .kind = PROMISE_SHARE});
        for (int i = 0; task.tid && i < TASK_POOLS; i++)
            if (remote_promise(remote, task.pools[i], &promise))
                add_holder(search, (struct holder){.object = (uint32_t)task.pools[i],
                                                   .task = index,
                                                   .kind = PROMISE_WORKER});
    }
    for (uint32_t index = 1; remote->has_ownerless && remote_record(remote, index, &promise);
         index++)
        if (promise.kind == PROMISE_OWNERLESS && word_status(promise.word) != STATUS_FREE)
            add_holder(search,
                       (struct holder){.object = promise.object, .kind = PROMISE_OWNERLESS});
}

static void add_edge(struct search *search, struct remote_edge edge) {
    struct remote_edge *added = array_push(search->edges, sizeof edge);
    if (added) *added = edge;
}

static bool may_be_bypassed(const struct remote *remote, enum check check) {
    return remote->locks.deeply_bound || remote->locks.bypassed & 1U << check;
}

static void add_lock_edges(struct search *search, uint32_t from, const struct wait *wait) {
    const struct remote *remote = search->remote;
    uintptr_t lock = wait->lock ? wait->lock : wait->object;
    unsigned kinds = kinds_holders(wait->call), count = 0;
    bool ownerless = next_holder(search, lock, KIND_BIT(PROMISE_OWNERLESS), NULL);
    for (const struct holder *holder = NULL;
         count++ < EDGES_PER_WAIT && (holder = next_holder(search, lock, kinds, holder));) {
        if ((holder->task == from && !kinds_wait_is(wait->call, FOR_LOCK)) ||
            !lock_layout_agrees(&remote->locks, remote->memory, lock, holder->kind, holder->stamp))
            continue;
        bool nameless = holder->kind == PROMISE_READ_LOCK || holder->kind == PROMISE_SPINLOCK;
        add_edge(search, (struct remote_edge){
                             from, holder->task, lock, holder->kind, holder->position,
                             .certain = wait->lock && !ownerless &&
                                        !(nameless && may_be_bypassed(remote, CHECK_UNLOCKS)),
                             .unlisted = !holder->listed});
    }
}

/* An offer is stuck only when its pool has all its workers. */
static void add_offer_edges(struct search *search, struct remote_edge edge, uint32_t pool_index) {
    struct promise pool;
    if (!remote_record(search->remote, pool_index, &pool) || pool.kind != PROMISE_POOL) return;
    uint32_t count = 0;
    for (const struct holder *worker = NULL;
         (worker = next_holder(search, pool_index, KIND_BIT(PROMISE_WORKER), worker));)
        count++;
    edge.kind = PROMISE_WORKER;
    edge.certain &= pool.size && count >= pool.size && count == word_owner(pool.word) &&
                    count <= EDGES_PER_WAIT;
    count = 0;
    for (const struct holder *worker = NULL;
         count++ < EDGES_PER_WAIT &&
         (worker = next_holder(search, pool_index, KIND_BIT(PROMISE_WORKER), worker));) {
        edge.to = worker->task;
        add_edge(search, edge);
    }
}

/* The conditions are those of wait_needed_word. */
static void add_promise_edges(struct search *search, uint32_t from, const struct task *task,
                              const struct wait *wait) {
    struct remote *remote = search->remote;
    struct promise promise;
    if (!remote_promise(remote, wait->promise, &promise)) return;
    unsigned count = 0;
    for (const struct holder *holder = NULL;
         promise.kind == PROMISE_TEAM && count++ < EDGES_PER_TEAM &&
         (holder = next_holder(search, word_owner(promise.word), KIND_BIT(PROMISE_SHARE), holder));)
        add_edge(search, (struct remote_edge){.from = from,
                                              .to = holder->task,
                                              .object = promise.object,
                                              .kind = PROMISE_SHARE});
    bool annotated = promise.kind == PROMISE_ANNOTATED;
    if ((annotated && promise.maker < remote->first_number) ||
        (wait->call == WAIT_CHANNEL && promise.round != wait->round))
        return;
    struct remote_edge edge = {
        from, word_owner(promise.word), promise.object, (enum promise_kind)promise.kind,
        .certain = (!wait->timed || wait->retried) && !remote->reduced && !task->cancelled &&
                   !(annotated && promise.moved && may_be_bypassed(remote, CHECK_MOVES)) &&
                   !(annotated && promise.round == ROUND_OF_ANY_OBJECT &&
                     may_be_bypassed(remote, CHECK_WAKE_UPS))};
    if (word_status(promise.word) == STATUS_OWNED) add_edge(search, edge);
    if (word_status(promise.word) == STATUS_OFFERED)
        add_offer_edges(search, edge, word_owner(promise.word));
}

void remote_edges(struct remote *remote, struct array *edges) {
    struct search search = {.remote = remote, .edges = edges};
    if (!remote->root.core || !array_extend(&search.chains, sizeof(uint32_t),
                                            4 * (size_t)slab_used(&remote->tasks) + 1024))
        return;
    gather_holders(&search);
    struct task task;
    struct wait wait;
    for (uint32_t index = 1; !search.holders.failed && remote_task(remote, index, &task); index++) {
        if (!remote_wait(&task, &wait)) continue;
        add_promise_edges(&search, index, &task, &wait);
        add_lock_edges(&search, index, &wait);
    }
    array_free(&search.holders);
    array_free(&search.chains);
}
