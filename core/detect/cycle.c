/* A candidate from graph.c becomes a proof by two more passes: every promise's word again, and
 * then every task's sequence number again.
 *
 * Each member's number was read before the first pass and is the same after it, so all members were
 * in their waits throughout that pass. A waiting task cannot gain or lose a promise, and an offer
 * is only ever taken back by a claim or a drop. So the words read in that pass all held at one
 * moment, together with the waits. A lock that has come back to an earlier holder, or a record that
 * has been reused, shows as a new generation or a new number. */
#include "core/detect/cycle.h"

#include "core/detect/graph.h"
#include "core/model/pool.h"
#include "core/model/task.h"
#include "core/model/team.h"
#include "core/model/wait.h"

enum { EDGES_PER_OFFER = 64 };

static struct graph_node *nodes_of(const struct cycle *cycle) { return cycle->nodes.items; }

static struct graph_edge *edges_of(const struct cycle *cycle) { return cycle->edges.items; }

static bool stays_stuck(const struct cycle *cycle, const struct graph_node *node) {
    uint32_t stuck = 0;
    for (uint32_t i = 0; i < node->edge_count; i++)
        stuck += nodes_of(cycle)[edges_of(cycle)[node->first_edge + i].to].stuck;
    return node->task ? stuck > 0 : stuck == node->edge_count;
}

/* Frees every node that could go on once the others have. Far nodes come first, so a chain takes
 * one round. */
static void prune(struct cycle *cycle) {
    for (bool changed = true; changed;) {
        changed = false;
        for (uint32_t i = cycle->nodes.count; i--;) {
            struct graph_node *node = &nodes_of(cycle)[i];
            if (node->stuck && !stays_stuck(cycle, node)) {
                node->stuck = false;
                changed = true;
            }
        }
    }
}

/* Flags the stuck nodes that the root reaches. Returns whether it reaches itself. */
static bool reach(struct cycle *cycle, bool through_pools) {
    struct graph_node *nodes = nodes_of(cycle);
    for (uint32_t i = 0; i < cycle->nodes.count; i++) nodes[i].reached_by = 0;
    for (bool changed = true; changed;) {
        changed = false;
        for (uint32_t i = 0; i < cycle->edges.count; i++) {
            const struct graph_edge *edge = &edges_of(cycle)[i];
            struct graph_node *to = &nodes[edge->to];
            if ((edge->from && !nodes[edge->from].reached_by) || to->reached_by || !to->stuck ||
                !(to->task || through_pools))
                continue;
            to->reached_by = i + 1;
            changed = true;
        }
    }
    return nodes[0].reached_by;
}

/* One ring of tasks is proof enough. Failing that it takes everything stuck that the root reaches,
 * which is a starvation if a pool is part of it. */
static bool choose_members(struct cycle *cycle) {
    struct graph_node *nodes = nodes_of(cycle);
    prune(cycle);
    cycle->finding.kind = FINDING_DEADLOCK;
    if ((cycle->is_ring = reach(cycle, false))) {
        for (uint32_t node = 0; !nodes[node].member;) {
            struct graph_edge *edge = &edges_of(cycle)[nodes[node].reached_by - 1];
            nodes[node].member = edge->member = true;
            node = edge->from;
        }
        return true;
    }
    if (!reach(cycle, true)) return false;
    for (uint32_t i = 0; i < cycle->nodes.count; i++) {
        nodes[i].member = nodes[i].reached_by;
        if (nodes[i].member && nodes[i].pool) cycle->finding.kind = FINDING_STARVATION;
    }
    for (uint32_t i = 0; i < cycle->edges.count; i++) {
        struct graph_edge *edge = &edges_of(cycle)[i];
        edge->member = nodes[edge->from].member && nodes[edge->to].member;
    }
    return true;
}

static bool counts_are(promise_ref record, uint64_t counts) {
    struct team *team = team_of(record);
    return team && LOAD(team->counts, acquire) == counts;
}

/* The need comes last: a share that a post sets leaves the counts before the post is made. */
static bool share_edge_stands(const struct cycle *cycle, const struct graph_edge *edge) {
    const struct graph_node *from = &nodes_of(cycle)[edge->from], *to = &nodes_of(cycle)[edge->to];
    struct team *team = team_of(edge->promise);
    bool stands =
        to->task   ? promise_word(edge->promise) == edge->word
        : to->team ? counts_are(to->team, to->state)
                   : team && counts_are(edge->promise, edge->word) && team_pool(team) == to->pool;
    return stands && (!from->task || team_need(from->task, &from->wait) == edge->need);
}

static bool edge_stands(const struct cycle *cycle, const struct graph_edge *edge) {
    const struct graph_node *from = &nodes_of(cycle)[edge->from];
    if (edge->need || from->team) return share_edge_stands(cycle, edge);
    if (!from->task)
        return promise_word(from->pool) == from->state && pool_size(from->pool) == from->size &&
               pool_has_worker(from->pool, nodes_of(cycle)[edge->to].task);
    if (edge->promise == from->wait.promise)
        return wait_needed_word(from->task, &from->wait) == edge->word;
    return promise_word(edge->promise) == edge->word;
}

bool cycle_stands(const struct cycle *cycle) {
    for (uint32_t i = 0; i < cycle->edges.count; i++)
        if (edges_of(cycle)[i].member && !edge_stands(cycle, &edges_of(cycle)[i])) return false;
    for (uint32_t i = 0; i < cycle->nodes.count; i++) {
        const struct graph_node *node = &nodes_of(cycle)[i];
        if (node->member && node->task && !wait_goes_on(node->task, node->state)) return false;
    }
    return true;
}

static void tell_edge(struct cycle *cycle, const struct graph_edge *edge, uint32_t to,
                      enum promise_kind kind) {
    const struct graph_node *from = &nodes_of(cycle)[edge->from];
    struct finding_edge *told =
        nodes_of(cycle)[to].task ? core_push(&cycle->finding.edges, sizeof *told) : NULL;
    if (told)
        *told = (struct finding_edge){
            from->task, nodes_of(cycle)[to].task,
            promise_object(edge->need ? from->wait.promise : edge->promise), kind};
}

/* Returns the node that the task's last edge leads to. */
static uint32_t tell_task(struct cycle *cycle, const struct graph_node *node) {
    struct task **party = core_push(&cycle->finding.parties, sizeof(struct task *));
    if (party) *party = node->task;
    uint32_t next = 0;
    for (uint32_t i = 0; i < node->edge_count; i++) {
        const struct graph_edge *edge = &edges_of(cycle)[node->first_edge + i];
        if (!edge->member) continue;
        const struct graph_node *to = &nodes_of(cycle)[next = edge->to];
        if (!to->team) finding_add_promise(&cycle->finding, edge->promise);
        if (to->task) tell_edge(cycle, edge, next, promise_kind_of(edge->promise));
        for (uint32_t k = 0; !to->task && k < to->edge_count && k < EDGES_PER_OFFER; k++)
            tell_edge(cycle, edge, edges_of(cycle)[to->first_edge + k].to,
                      to->team ? PROMISE_TEAM : PROMISE_WORKER);
    }
    return next;
}

static void tell(struct cycle *cycle) {
    const struct graph_node *nodes = nodes_of(cycle);
    cycle->finding.task = nodes[0].task;
    if (cycle->is_ring) {
        for (uint32_t node = 0; (node = tell_task(cycle, &nodes[node]));) continue;
        return;
    }
    for (uint32_t i = 0; i < cycle->nodes.count; i++) {
        if (nodes[i].member && nodes[i].task) tell_task(cycle, &nodes[i]);
        if (nodes[i].member && !nodes[i].task)
            finding_add_promise(&cycle->finding, nodes[i].pool ? nodes[i].pool : nodes[i].team);
    }
}

bool cycle_find(struct task *root, uint64_t sequence, struct cycle *cycle) {
    *cycle = (struct cycle){0};
    /* A candidate that falls may have hidden a true cycle along another of the root's edges. */
    while (graph_explore(root, sequence, &cycle->nodes, &cycle->edges) && choose_members(cycle)) {
        if (!cycle_stands(cycle)) continue;
        tell(cycle);
        return true;
    }
    cycle_free(cycle);
    return false;
}

/* Returns the word in which the cycle is claimed, and gives the signature that stands for it. */
static ATOMIC(uint64_t) * claim_of(const struct cycle *cycle, uint64_t *signature) {
    uint32_t lowest = UINT32_MAX;
    *signature = 0;
    for (uint32_t i = 0; i < cycle->nodes.count; i++) {
        const struct graph_node *node = &nodes_of(cycle)[i];
        if (!node->member || !node->task) continue;
        *signature += core_hash(core_hash(node->state) + node->task->index);
        if (node->task->index < lowest) lowest = node->task->index;
    }
    return &task_at(lowest)->claim;
}

bool cycle_claim(const struct cycle *cycle) {
    uint64_t signature;
    ATOMIC(uint64_t) *claim = claim_of(cycle, &signature);
    return SWAP(*claim, signature, acq_rel) != signature; /* pairs with cycle_unclaim */
}

void cycle_unclaim(const struct cycle *cycle) {
    uint64_t signature;
    ATOMIC(uint64_t) *claim = claim_of(cycle, &signature);
    CAS(*claim, signature, 0);
}

void cycle_explain(const struct cycle *cycle) {
    for (uint32_t i = 0; i < cycle->nodes.count; i++) {
        const struct graph_node *node = &nodes_of(cycle)[i];
        if (node->member && node->task) STORE(node->task->explained, node->state, relaxed);
    }
}

struct task *cycle_break(const struct cycle *cycle, uint64_t *sequence) {
    for (uint32_t i = 0; i < cycle->nodes.count; i++) {
        const struct graph_node *node = &nodes_of(cycle)[i];
        if (!node->member || !node->task || !kinds_wait_is(node->wait.call, MAY_FAIL)) continue;
        *sequence = node->state;
        STORE(node->task->released, node->state, relaxed);
        return node->task;
    }
    return NULL;
}

void cycle_free(struct cycle *cycle) {
    finding_free(&cycle->finding);
    array_free(&cycle->nodes);
    array_free(&cycle->edges);
}
