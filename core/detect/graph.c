#include "core/detect/graph.h"

#include "core/model/hold.h"
#include "core/model/pool.h"
#include "core/model/task.h"
#include "core/model/team.h"
#include "core/model/wait.h"

enum { FEW = 8 };

static const uint32_t NO_NODE = UINT32_MAX;

struct builder {
    struct array *nodes, *edges;
    struct array by_task; /* of uint32_t: one more than the node of the task with that index */
    bool failed;
};

static struct graph_node *node_at(struct builder *builder, uint32_t node) {
    return (struct graph_node *)builder->nodes->items + node;
}

static void *push(struct builder *builder, struct array *list, size_t size) {
    void *item = core_push(list, size);
    if (!item) builder->failed = true;
    return item;
}

static uint32_t add_node(struct builder *builder, const struct graph_node *node) {
    struct graph_node *added = push(builder, builder->nodes, sizeof *added);
    if (!added) return NO_NODE;
    *added = *node;
    return builder->nodes->count - 1;
}

/* A running task gets no node: nothing that needs it is stuck on its account. */
static uint32_t node_of_task(struct builder *builder, uint32_t index) {
    while (builder->by_task.count <= index) {
        uint32_t *slot = push(builder, &builder->by_task, sizeof *slot);
        if (!slot) return NO_NODE;
        *slot = 0;
    }
    uint32_t *known = (uint32_t *)builder->by_task.items + index;
    if (*known) return *known - 1;
    struct graph_node node = {.task = task_at(index), .stuck = true};
    if (!(node.state = wait_read(node.task, &node.wait))) return NO_NODE;
    *known = add_node(builder, &node) + 1;
    return *known - 1;
}

static uint32_t node_of_pool(struct builder *builder, promise_ref pool) {
    for (uint32_t node = 0; pool && node < builder->nodes->count; node++)
        if (node_at(builder, node)->pool == pool) return node;
    if (!pool_may_starve(pool)) return NO_NODE;
    return add_node(builder, &(struct graph_node){.pool = pool,
                                                  .state = promise_word(pool),
                                                  .size = pool_size(pool),
                                                  .stuck = true});
}

static void add_edge(struct builder *builder, const struct graph_edge *edge) {
    struct graph_edge *added =
        edge->to == NO_NODE ? NULL : push(builder, builder->edges, sizeof *added);
    if (added) *added = *edge;
}

static void expand_lock(struct builder *builder, uint32_t node, const struct wait *wait) {
    promise_ref few[FEW];
    struct array holders = ARRAY_OVER(few);
    promise_list_all(wait->lock, kinds_holders(wait->call), &holders);
    for (uint32_t i = 0; i < holders.count; i++) {
        promise_ref listed = ((promise_ref *)holders.items)[i];
        uint64_t word = promise_word(listed);
        if (word_status(word) != STATUS_OWNED) continue;
        uint32_t holder = node_of_task(builder, word_owner(word));
        if (holder == NO_NODE || (holder == node && !edge_rules_own_hold_blocks(wait))) continue;
        if (hold_is_real(listed))
            add_edge(builder, &(struct graph_edge){node, holder, listed, word, false, 0});
    }
    array_free(&holders);
}

static uint32_t node_of_team(struct builder *builder, promise_ref record) {
    for (uint32_t node = 0; node < builder->nodes->count; node++)
        if (node_at(builder, node)->team == record) return node;
    return add_node(builder, &(struct graph_node){.team = record});
}

/* Adds the edges to the waiting holders and to the pool of the offers. Returns whether that is all
 * of them. */
static bool expand_shares(struct builder *builder, uint32_t node, promise_ref record,
                          enum team_need need) {
    struct team *team = team_of(record);
    if (!team) return false;
    uint64_t counts = LOAD(team->counts, acquire), found = 0;
    promise_ref few[FEW];
    struct array bundles = ARRAY_OVER(few);
    for (uint32_t index = task_last(); index; index--) {
        if (!wait_sequence(task_at(index))) continue;
        promise_list_all(team_key(team->index, index), KIND_BIT(PROMISE_SHARE), &bundles);
        for (uint32_t i = 0; i < bundles.count; i++) {
            promise_ref bundle = ((promise_ref *)bundles.items)[i];
            uint64_t word = promise_word(bundle);
            uint32_t holder =
                word_status(word) == STATUS_OWNED ? node_of_task(builder, index) : NO_NODE;
            if (holder == NO_NODE ||
                edge_rules_has_arrived(&node_at(builder, holder)->wait, record, promise_at(bundle)))
                continue;
            add_edge(builder, &(struct graph_edge){node, holder, bundle, word, false, need});
            found++;
        }
    }
    array_free(&bundles);
    uint32_t pool = team_offers(counts) ? node_of_pool(builder, team_pool(team)) : NO_NODE;
    add_edge(builder, &(struct graph_edge){node, pool, record, counts, false, need});
    if (!node_at(builder, node)->task) node_at(builder, node)->state = counts;
    return counts && found == team_bundles(counts) && (pool != NO_NODE || !team_offers(counts));
}

static void expand_task(struct builder *builder, uint32_t node) {
    struct wait wait = node_at(builder, node)->wait;
    uint64_t word = wait_needed_word(node_at(builder, node)->task, &wait);
    if (word) {
        uint32_t to = word_status(word) == STATUS_OFFERED
                          ? node_of_pool(builder, pool_of_offer(word))
                          : node_of_task(builder, word_owner(word));
        add_edge(builder, &(struct graph_edge){node, to, wait.promise, word, false, 0});
    }
    enum team_need need =
        word ? TEAM_NEEDS_NOTHING : team_need(node_at(builder, node)->task, &wait);
    struct team *team = need ? team_of(wait.promise) : NULL;
    bool may_block = team && team_may_block(team, need, pool_may_starve(team_pool(team)));
    if (may_block && need == TEAM_NEEDS_EVERY) expand_shares(builder, node, wait.promise, need);
    if (may_block && need == TEAM_NEEDS_ONE)
        add_edge(builder, &(struct graph_edge){node, node_of_team(builder, wait.promise),
                                               wait.promise, 0, false, need});
    if (wait.lock) expand_lock(builder, node, &wait);
}

static void expand_team(struct builder *builder, uint32_t node) {
    bool all_wait = expand_shares(builder, node, node_at(builder, node)->team, TEAM_NEEDS_NOTHING);
    node_at(builder, node)->stuck = all_wait;
}

static void expand_pool(struct builder *builder, uint32_t node) {
    uint32_t waiting = 0;
    for (uint32_t index = task_last(); index; index--) {
        if (!pool_has_worker(node_at(builder, node)->pool, task_at(index))) continue;
        uint32_t worker = node_of_task(builder, index);
        waiting += worker != NO_NODE;
        add_edge(builder, &(struct graph_edge){.from = node, .to = worker});
    }
    struct graph_node *pool = node_at(builder, node);
    pool->stuck = edge_rules_has_all_workers(pool->size, word_owner(pool->state), waiting);
}

bool graph_explore(struct task *root, uint64_t sequence, struct array *nodes, struct array *edges) {
    struct builder builder = {.nodes = nodes, .edges = edges};
    nodes->count = edges->count = 0;
    bool rooted =
        node_of_task(&builder, root->index) == 0 && node_at(&builder, 0)->state == sequence;
    for (uint32_t node = 0; rooted && node < nodes->count; node++) {
        uint32_t first = edges->count;
        if (node_at(&builder, node)->task)
            expand_task(&builder, node);
        else if (node_at(&builder, node)->team)
            expand_team(&builder, node);
        else
            expand_pool(&builder, node);
        node_at(&builder, node)->first_edge = first;
        node_at(&builder, node)->edge_count = edges->count - first;
    }
    array_free(&builder.by_task);
    return rooted && !builder.failed;
}
