/* Each reading takes the kernel's view first, and then the records and the objects. If every member
 * is in the same wait in two readings, it has not run in between. So all that the first reading saw
 * of the members and their locks held at one moment. */
#include "shim/cli/observe/outside_proof.h"

#include "shim/cli/observe/futex_waits.h"
#include "shim/shared/hidden_wakers.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>

/* As long as the library's grace: a mutex that serves as a semaphore gets that much. */
enum { GRACE_MS = 10, NONE = -1 };

struct node {
    int first_out, first_in; /* edges */
    int needs; /* edges that keep it stuck; all those to a pool's workers count as one */
    bool has_offer, stuck;
    int reached_from;
    int search; /* the last that reached it; NONE if it is to count as free */
};

struct edge {
    int from, to, next_out, next_in;
    bool to_worker, unwrapped;
};

struct graph {
    struct target *target;
    struct node *nodes;
    int *queue;
    struct array edges;
};

static struct edge *edge_at(const struct graph *graph, int index) {
    return (struct edge *)graph->edges.items + index;
}

static int index_of(const struct target *target, const struct target_thread *thread) {
    return (int)(thread - target_thread_at(target, 0));
}

/* A block, a spin and a timed wait go on while their thread runs. */
static bool goes_on_awake(const struct target_thread *thread) {
    return thread->sequence && !thread->seen.found &&
           (thread->wait.call == WAIT_BLOCK || thread->wait.timed ||
            kinds_wait_is(thread->wait.call, SPINS));
}

static uint64_t state_of(const struct target_thread *thread) {
    return core_hash(thread->sequence) + (goes_on_awake(thread) ? 0 : thread->state.switches);
}

void outside_proof_excuse(const struct outside_proof *proof, struct array *excused) {
    void *room = array_extend(excused, sizeof(struct proof_member), proof->members.count);
    if (room)
        memcpy(room, proof->members.items, proof->members.count * sizeof(struct proof_member));
}

bool outside_proof_covers(const struct array *members, const struct target_thread *thread) {
    for (uint32_t i = 0; members && i < members->count; i++) {
        const struct proof_member *member = (const struct proof_member *)members->items + i;
        if (member->tid == thread->state.inner_tid && member->state == state_of(thread))
            return true;
    }
    return false;
}

static bool may_be_member(const struct target_thread *thread) {
    return !thread->state.traced && thread->state.activity != THREAD_STOPPED &&
           (thread_state_in_futex(&thread->state) || goes_on_awake(thread));
}

static void add_edge(struct graph *graph, int from, int to, bool to_worker, bool unwrapped) {
    struct node *node = &graph->nodes[from];
    struct edge *edge = may_be_member(target_thread_at(graph->target, (uint32_t)from))
                            ? array_push(&graph->edges, sizeof *edge)
                            : NULL;
    if (!edge) return;
    *edge =
        (struct edge){from, to, node->first_out, graph->nodes[to].first_in, to_worker, unwrapped};
    node->first_out = graph->nodes[to].first_in = (int)graph->edges.count - 1;
    node->needs += !(to_worker && node->has_offer);
    node->has_offer |= to_worker;
}

static void add_recorded_edges(struct graph *graph) {
    struct target *target = graph->target;
    struct array edges = {0};
    size_t tasks = (size_t)slab_used(&target->remote.tasks) + 1;
    struct target_thread **by_task = calloc(tasks, sizeof(struct target_thread *));
    if (by_task) remote_edges(&target->remote, &edges);
    for (uint32_t i = 0; by_task && i < target->threads.count; i++)
        by_task[target_thread_at(target, i)->task] = target_thread_at(target, i);
    for (uint32_t i = 0; by_task && !edges.failed && i < edges.count; i++) {
        const struct remote_edge *edge = (const struct remote_edge *)edges.items + i;
        const struct target_thread *from = by_task[edge->from],
                                   *to = edge->to && edge->to < tasks ? by_task[edge->to] : NULL;
        if (edge->kind == PROMISE_WORKER && from && !to)
            graph->nodes[index_of(target, from)].search = NONE;
        /* A lock that was taken inside a block may be let go while the block goes on. */
        if (!edge->certain || !from || !to || !from->sequence ||
            (edge->unlisted && !to->seen.found))
            continue;
        add_edge(graph, index_of(target, from), index_of(target, to), edge->kind == PROMISE_WORKER,
                 false);
    }
    free(by_task);
    array_free(&edges);
}

static void add_seen_edges(struct graph *graph) {
    struct target *target = graph->target;
    for (uint32_t i = 0; i < target->threads.count; i++) {
        const struct seen_wait *seen = &target_thread_at(target, i)->seen;
        const struct target_thread *holder = seen->found && seen->certain && !target->ids_differ
                                                 ? target_thread(target, seen->holder)
                                                 : NULL;
        /* A thread that goes on running inside its wait may let go of any such lock. */
        if (holder &&
            !(goes_on_awake(holder) && (holder->wait.call == WAIT_BLOCK || holder->wait.retried) &&
              seen->kind != PROMISE_THREAD))
            add_edge(graph, (int)i, index_of(target, holder), false, true);
    }
}

/* Frees every thread that could go on once the others have. */
static void find_stuck(struct graph *graph) {
    int count = 0;
    for (int i = 0; i < (int)graph->target->threads.count; i++)
        if (!(graph->nodes[i].stuck = graph->nodes[i].needs && graph->nodes[i].search != NONE))
            graph->queue[count++] = i;
    for (int done = 0; done < count; done++)
        for (int in = graph->nodes[graph->queue[done]].first_in; in != NONE;
             in = edge_at(graph, in)->next_in) {
            const struct edge *edge = edge_at(graph, in);
            struct node *from = &graph->nodes[edge->from];
            if (!from->stuck || (edge->to_worker && !from->has_offer)) continue;
            from->has_offer &= !edge->to_worker;
            if (!(from->stuck = --from->needs)) graph->queue[count++] = edge->from;
        }
}

static bool holds(const struct graph *graph, const struct edge *edge) {
    return graph->nodes[edge->from].stuck && graph->nodes[edge->to].stuck &&
           (!edge->to_worker || graph->nodes[edge->from].has_offer);
}

/* Queues the stuck threads that `start` reaches, itself first. Returns how many. */
static int reach(struct graph *graph, int start, bool through_pools, int search) {
    int count = 0;
    graph->nodes[graph->queue[count++] = start].search = search;
    for (int done = 0; done < count; done++)
        for (int out = graph->nodes[graph->queue[done]].first_out; out != NONE;
             out = edge_at(graph, out)->next_out) {
            const struct edge *edge = edge_at(graph, out);
            struct node *to = &graph->nodes[edge->to];
            if (!holds(graph, edge) || to->search == search || (edge->to_worker && !through_pools))
                continue;
            to->search = search;
            to->reached_from = edge->from;
            graph->queue[count++] = edge->to;
        }
    return count;
}

static void add_member(struct outside_proof *proof, const struct target_thread *thread,
                       uint32_t next) {
    struct proof_member *member = array_push(&proof->members, sizeof *member);
    if (member) *member = (struct proof_member){thread->state.inner_tid, next, state_of(thread)};
}

/* A deadlock is one ring through the edge. A starvation is everything stuck that the edge leads to.
 */
static bool close_round(struct graph *graph, int index, struct outside_proof *proof) {
    const struct edge *edge = edge_at(graph, index);
    for (int through_pools = edge->to_worker; through_pools < 2; through_pools++) {
        int search = 2 * index + through_pools + 1,
            count = reach(graph, edge->to, through_pools, search);
        if (graph->nodes[edge->from].search != search) continue;
        proof->kind = through_pools ? FINDING_STARVATION : FINDING_DEADLOCK;
        if (!through_pools) {
            count = 0;
            for (int at = edge->from; at != edge->to; at = graph->nodes[at].reached_from)
                graph->queue[count++] = at;
            graph->queue[count++] = edge->to;
        }
        for (int i = count; i--;) {
            const struct target_thread *next =
                target_thread_at(graph->target, (uint32_t)graph->queue[(i + count - 1) % count]);
            add_member(proof, target_thread_at(graph->target, (uint32_t)graph->queue[i]),
                       through_pools ? 0 : next->state.inner_tid);
        }
        return true;
    }
    return false;
}

static bool find_cycle(struct target *target, bool only_unwrapped, const struct array *excused,
                       struct outside_proof *proof) {
    uint32_t count = target->threads.count;
    struct graph graph = {target,
                          calloc(count + 1, sizeof *graph.nodes),
                          calloc(count + 1, sizeof *graph.queue),
                          {.count = 0}};
    bool found = false;
    if (graph.nodes && graph.queue) {
        for (uint32_t i = 0; i < count; i++)
            graph.nodes[i] = (struct node){
                NONE, NONE,
                .search = outside_proof_covers(excused, target_thread_at(target, i)) ? NONE : 0};
        add_recorded_edges(&graph);
        add_seen_edges(&graph);
        find_stuck(&graph);
    }
    for (int i = 0; i < (int)graph.edges.count && !graph.edges.failed && !found; i++)
        found = (edge_at(&graph, i)->unwrapped || !only_unwrapped) &&
                holds(&graph, edge_at(&graph, i)) && close_round(&graph, i, proof);
    free(graph.nodes);
    free(graph.queue);
    array_free(&graph.edges);
    return found;
}

static bool find_once(struct target *target, bool only_unwrapped, const struct array *excused,
                      struct outside_proof *proof) {
    proof->members.count = 0;
    for (uint32_t i = 0; i < target->threads.count; i++) {
        const struct target_thread *thread = target_thread_at(target, i);
        bool deserted = thread->sequence && !thread->seen.found &&
                        remote_is_deserted(&target->remote, &thread->wait) &&
                        (target->live ? hidden_wakers_none_in_flight(&thread->state)
                                      : thread_state_in_futex(&thread->state));
        if (!(thread->seen.abandoned || deserted) || !may_be_member(thread) ||
            outside_proof_covers(excused, thread))
            continue;
        proof->kind = deserted ? FINDING_OMITTED_SET : FINDING_ABANDONED_LOCK;
        add_member(proof, thread, thread->seen.holder);
        return !proof->members.failed;
    }
    return find_cycle(target, only_unwrapped, excused, proof) && !proof->members.failed;
}

/* Returns whether there is a wait that the library does not know. */
static bool read_again(struct target *target, bool quickly) {
    if (target->live) target_read_threads(target, quickly);
    /* Most processes have no thread that sleeps on a lock, and their records need not be read. */
    if (quickly && !futex_waits_guess(target) && !target->remote.has_deserted_block) return false;
    target_read_records(target);
    bool any = futex_waits_guess(target);
    if (!quickly) futex_waits_confirm(target);
    return any || target->remote.has_deserted_block;
}

void outside_proof_read(struct target *target) { read_again(target, false); }

bool outside_proof_find(struct target *target, bool only_unwrapped, const struct array *excused,
                        struct outside_proof *proof) {
    if (only_unwrapped && !(read_again(target, true) && find_once(target, true, NULL, proof)))
        return false;
    read_again(target, false);
    if (!find_once(target, only_unwrapped, excused, proof)) return false;
    if (!target->live) return true;
    bool retries = false;
    for (uint32_t i = 0; i < proof->members.count; i++)
        retries |=
            target_thread(target, ((struct proof_member *)proof->members.items)[i].tid)->wait.timed;
    if (!retries) poll(NULL, 0, GRACE_MS);
    struct outside_proof second = {0};
    read_again(target, false);
    bool same = find_once(target, only_unwrapped, excused, &second) && second.kind == proof->kind &&
                second.members.count == proof->members.count &&
                !memcmp(second.members.items, proof->members.items,
                        proof->members.count * sizeof(struct proof_member));
    array_free(&second.members);
    return same;
}
