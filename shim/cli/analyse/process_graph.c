#include "shim/cli/analyse/process_graph.h"

typedef LIST(struct process_node) node_list;

/* Threads may share their resources, so each is looked at once. */
static void add_links(struct process_graph *graph, struct process_node *from, bool *is_seen) {
    graph->search++;
    FOR_EACH (thread, from->process->threads)
        FOR_EACH (resource, thread->sleep.resources) {
            if (is_seen[resource->index]) continue;
            is_seen[resource->index] = true;
            FOR_EACH (waker, resource->wakers) {
                if (!waker->process || !waker_is_peer(waker, from->process)) continue;
                struct process_node *to = &graph->nodes[waker->process->index];
                if (to->search == graph->search) continue;
                to->search = graph->search;
                struct process_link *link = ARENA_NEW(graph->arena, struct process_link, from, to,
                                                      thread, {resource, waker});
                LIST_ADD(graph->arena, from->out, link);
                LIST_ADD(graph->arena, to->in, link);
            }
        }
}

/* Tarjan's search for strongly connected components. `pending` has the nodes that have been entered
 * and have no group yet. */
static void find_groups(struct arena *arena, struct process_node *node, node_list *pending,
                        size_t *entered) {
    node->order = node->lowest = ++*entered;
    LIST_ADD(arena, *pending, node);
    FOR_EACH (link, node->out) {
        if (!link->to->order) find_groups(arena, link->to, pending, entered);
        if (!link->to->group && link->to->lowest < node->lowest) node->lowest = link->to->lowest;
    }
    if (node->lowest != node->order) return;
    struct process_group *group = arena_alloc(arena, sizeof *group);
    while (!node->group) pending->items[--pending->count]->group = group;
}

struct process_graph process_graph_of(const struct snapshot *snapshot) {
    struct arena *arena = snapshot->arena;
    struct process_graph graph = {
        .arena = arena,
        .nodes = arena_alloc(arena, snapshot->processes.count * sizeof *graph.nodes)};
    bool *is_seen = arena_alloc(arena, snapshot->resources.count * sizeof *is_seen);
    node_list pending = {0};
    size_t entered = 0;
    FOR_EACH (process, snapshot->processes) {
        graph.nodes[process->index].process = process;
        add_links(&graph, &graph.nodes[process->index], is_seen);
    }
    FOR_EACH (process, snapshot->processes) {
        struct process_node *node = &graph.nodes[process->index];
        if (!node->order) find_groups(arena, node, &pending, &entered);
        if (!node->group->processes.count) LIST_ADD(arena, graph.groups, node->group);
        LIST_ADD(arena, node->group->processes, process);
        FOR_EACH (link, node->out) node->group->leads_on |= link->to->group != node->group;
    }
    return graph;
}

static bool reach(struct process_graph *graph, node_list *queue, struct process_node *node) {
    if (node->search == graph->search) return false;
    node->search = graph->search;
    LIST_ADD(graph->arena, *queue, node);
    return true;
}

/* Reaches every node that leads to one of the queue's. Each gets its first link on the way there.
 */
static void search_backwards(struct process_graph *graph, node_list *queue) {
    for (size_t done = 0; done < queue->count; done++) {
        const struct process_node *node = queue->items[done];
        FOR_EACH (link, node->in)
            if (reach(graph, queue, link->from)) link->from->reached_by = link;
    }
}

process_link_list process_graph_circle(struct process_graph *graph, const struct process *start) {
    struct process_node *first = &graph->nodes[start->index];
    node_list queue = {0};
    process_link_list circle = {0};
    graph->search++;
    FOR_EACH (link, first->in)
        if (reach(graph, &queue, link->from)) link->from->reached_by = link;
    search_backwards(graph, &queue);
    if (first->search != graph->search) return circle;
    for (const struct process_node *at = first; !circle.count || at != first;
         at = at->reached_by->to)
        LIST_ADD(graph->arena, circle, at->reached_by);
    return circle;
}

process_list process_graph_waiters(struct process_graph *graph, const struct process_group *group) {
    node_list queue = {0};
    process_list waiters = {0};
    graph->search++;
    FOR_EACH (process, group->processes) reach(graph, &queue, &graph->nodes[process->index]);
    search_backwards(graph, &queue);
    FOR_EACH (node, queue)
        if (node->group != group) LIST_ADD(graph->arena, waiters, node->process);
    return waiters;
}
