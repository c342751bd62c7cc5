#include "shim/cli/analyse/explain.h"

#include "shim/cli/symbols/frames.h"

enum { MOST_CHAINS = 3, FIRST_STEPS = 3, LAST_STEPS = 5 };

/* A thread, with the one of its edges that starts its longest chain. */
struct node {
    const struct thread *thread;
    const struct edge *edge;
    struct node *next; /* null if `edge` leads out of the snapshot */
    struct node *end;  /* of that chain */
    size_t length;     /* of that chain, in edges */
    enum { UNSEEN, BEING_MEASURED, MEASURED } visit;
    const struct node *shown_in; /* the start of the last chain that included it */
    bool ends_a_chain;           /* one that has been chosen already */
};

struct graph {
    const struct snapshot *snapshot;
    struct node *nodes; /* by the index of the thread */
};

static bool is_last_waker(const struct edge *edge) {
    return edge->resource->evidence == EVIDENCE_HISTORY;
}

static struct node *target_of(const struct graph *graph, const struct edge *edge) {
    const struct thread *thread = waker_thread_to_show(edge->waker);
    return thread ? &graph->nodes[thread->index] : NULL;
}

/* A guess only counts at the end of a chain, so that a crowd of idle workers does not start one. */
static void measure(const struct graph *graph, struct node *node) {
    node->visit = BEING_MEASURED;
    node->end = node;
    FOR_EACH (edge, node->thread->edges) {
        struct node *to = target_of(graph, edge);
        if (to && to->visit == UNSEEN && !is_last_waker(edge)) measure(graph, to);
        bool goes_on = to && to->visit == MEASURED && !is_last_waker(edge);
        size_t length = !is_last_waker(edge) + (goes_on ? to->length : 0);
        if (node->edge && length <= node->length) continue;
        node->edge = edge;
        node->next = to;
        node->end = goes_on ? to->end : node;
        node->length = length;
    }
    node->visit = MEASURED;
}

static bool is_in_program_code(const struct node *node) {
    const struct place *place = node->thread->place;
    return place && *place->file && !frames_is_library(place);
}

static const struct process *process_of(const struct node *node) { return node->thread->process; }

static bool is_launcher(const struct node *node) {
    return node->next && process_of(node->next) != process_of(node) &&
           process_of(node)->described.count == 1 && !is_in_program_code(node);
}

static struct node *past_launchers(struct node *node) {
    while (is_launcher(node) && node->end != node) node = node->next;
    return node;
}

static struct chain *chain_from(struct arena *arena, struct node *first) {
    const struct node *last = first->end;
    struct chain *chain =
        ARENA_NEW(arena, struct chain,
                  .spans_processes = process_of(last) != process_of(first) ||
                                     (last->next && process_of(last->next) != process_of(first)));
    size_t threads = first->length + 1, step = 0;
    size_t left_out =
        threads > FIRST_STEPS + LAST_STEPS + 1 ? threads - FIRST_STEPS - LAST_STEPS : 0;
    for (struct node *node = first; node && node->shown_in != first; node = node->next, step++) {
        node->shown_in = first;
        bool is_left_out = step >= FIRST_STEPS && step < FIRST_STEPS + left_out;
        if (is_left_out && step > FIRST_STEPS) continue;
        LIST_ADD(arena, chain->steps,
                 ARENA_NEW(arena, struct chain_step, node->thread, node->edge,
                           node->next ? node->next->thread : NULL, is_left_out ? left_out : 0));
        if (step > first->length + FIRST_STEPS) break; /* guesses may lead on and on */
    }
    return chain;
}

/* How much a chain from here says, or 0. The longest counts most; then one from a main thread; then
 * one that ends in the program's own source. */
static size_t score_of(struct node *node) {
    bool is_main = node->thread->entry->number == 1;
    if (node->thread->entry->fate != FATE_ALIVE || !(node->length || is_main)) return 0;
    return 4 * past_launchers(node)->length + 2 * (size_t)is_main + is_in_program_code(node->end) +
           1;
}

/* A later chain starts at a thread that no earlier one has shown. */
static struct node *best_start(const struct graph *graph, const struct explanation *explanation) {
    struct node *best = NULL;
    size_t best_score = 0;
    FOR_EACH (process, graph->snapshot->processes)
        FOR_EACH (thread, process->described) {
            struct node *node = &graph->nodes[thread->index];
            if (process_of(node->end) != explanation->process || node->end->ends_a_chain ||
                (explanation->chains.count && node->shown_in) || score_of(node) <= best_score)
                continue;
            best = node;
            best_score = score_of(node);
        }
    return best;
}

/* Returns how much the process has to say. */
static long add_chains(const struct graph *graph, struct explanation *explanation) {
    enum { ENDS_IN_PROGRAM_CODE = 1 << 24 };
    struct arena *arena = graph->snapshot->arena;
    const struct process *process = explanation->process;
    long score = 0;
    for (struct node *best;
         explanation->chains.count < MOST_CHAINS && (best = best_start(graph, explanation));) {
        best->end->ends_a_chain = true;
        LIST_ADD(arena, explanation->chains, chain_from(arena, past_launchers(best)));
        if (score) continue;
        score = (long)score_of(best) + (is_in_program_code(best->end) ? ENDS_IN_PROGRAM_CODE : 0);
        const struct node *end = best->end,
                          *lead =
                              end->edge && is_last_waker(end->edge) && end->next ? end->next : end;
        if (lead != past_launchers(best) && process_of(lead) == process)
            explanation->lead = lead->thread;
    }
    const struct thread *only = LIST_AT(process->described, 0);
    explanation->is_launcher = !score && only && is_launcher(&graph->nodes[only->index]);
    return explanation->is_launcher || *process->report->unreadable ? -1 : score;
}

explanation_list explain(const struct snapshot *snapshot) {
    struct arena *arena = snapshot->arena;
    struct graph graph = {snapshot,
                          arena_alloc(arena, snapshot->threads.count * sizeof(struct node))};
    FOR_EACH (thread, snapshot->threads) graph.nodes[thread->index].thread = thread;
    FOR_EACH (process, snapshot->processes)
        FOR_EACH (thread, process->described)
            if (graph.nodes[thread->index].visit == UNSEEN)
                measure(&graph, &graph.nodes[thread->index]);

    explanation_list sorted = {0};
    long *scores = arena_alloc(arena, snapshot->processes.count * sizeof *scores);
    FOR_EACH (process, snapshot->processes) {
        if (process->is_left_out) continue;
        struct explanation *explanation = ARENA_NEW(arena, struct explanation, .process = process);
        long score = scores[process->index] = add_chains(&graph, explanation);
        size_t at = sorted.count;
        LIST_ADD(arena, sorted, explanation);
        for (; at && scores[sorted.items[at - 1]->process->index] < score; at--)
            sorted.items[at] = sorted.items[at - 1];
        sorted.items[at] = explanation;
    }
    return sorted;
}
