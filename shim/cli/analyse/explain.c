#include "shim/cli/analyse/explain.h"

#include "shim/cli/analyse/oddity.h"
#include "shim/cli/symbols/frames.h"

enum { MOST_CHAINS = 3, FIRST_STEPS = 3, LAST_STEPS = 5, MOST_SEARCHES = 256 };

/* A thread, with the one of its edges that starts its most unusual chain, or else its longest. */
struct node {
    const struct thread *thread;
    const struct edge *edge;
    struct node *next;           /* null if `edge` leads out of the snapshot */
    struct node *end;            /* of that chain */
    size_t length;               /* of that chain, in edges */
    const struct node *oddest;   /* on that chain; of equals, the last */
    const struct thread *missed; /* for one that waits for anyone: see oddity_find_ended */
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

static enum oddity oddity_at(const struct node *node) {
    return node ? (enum oddity)node->thread->entry->oddity : ODD_NONE;
}

/* A guess only counts at the end of a chain, so that a crowd of idle workers does not start one. */
static void measure(const struct graph *graph, struct node *node) {
    const struct node *beyond = NULL;
    node->visit = BEING_MEASURED;
    node->end = node;
    FOR_EACH (edge, node->thread->edges) {
        struct node *to = target_of(graph, edge);
        if (to && to->visit == UNSEEN && !is_last_waker(edge)) measure(graph, to);
        bool goes_on = to && to->visit == MEASURED && !is_last_waker(edge);
        size_t length = !is_last_waker(edge) + (goes_on ? to->length : 0);
        const struct node *oddest = goes_on ? to->oddest : NULL;
        if (node->edge &&
            (oddity_at(oddest) != oddity_at(beyond) ? oddity_at(oddest) < oddity_at(beyond)
                                                    : length <= node->length))
            continue;
        node->edge = edge;
        node->next = to;
        node->end = goes_on ? to->end : node;
        node->length = length;
        beyond = oddest;
    }
    node->oddest = beyond && oddity_at(beyond) >= oddity_at(node) ? beyond : node;
    node->visit = MEASURED;
}

/* A script that the user did not ask about has mostly just started the program. */
static bool is_in_program_code(const struct node *node) {
    const struct place *place = node->thread->place;
    return place && *place->file && !frames_is_library(place) &&
           !(place->is_python && node->thread->process->report->is_detached);
}

static const struct process *process_of(const struct node *node) { return node->thread->process; }

static bool is_launcher(const struct node *node) {
    const struct process *process = process_of(node);
    return node->next && process_of(node->next) != process &&
           (process->is_harness || (process->described.count == 1 && !is_in_program_code(node)));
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
        chain->is_circle = step == first->length - 1 && node->next && node->next->shown_in == first;
        if (step > first->length + FIRST_STEPS) break; /* guesses may lead on and on */
    }
    return chain;
}

static bool is_blocked_main(const struct node *node) {
    const struct report_thread *entry = node->thread->entry;
    return entry->number == 1 && (entry->wait || entry->sleep) && !report_thread_is_timed(entry);
}

/* The last wake-up came from a thread on the chain, as at a shutdown that goes wrong. */
static bool is_closed(const struct node *start) {
    for (const struct node *node = start; node != start->end; node = node->next)
        if (start->end->next == node) return true;
    return false;
}

/* An idle worker may well have seen its producer end, so it takes a waiter that matters. */
static const struct thread *missed_from(const struct node *start) {
    bool matters = start->length || start->thread->entry->number == 1;
    return matters && !is_closed(start) ? start->end->missed : NULL;
}

static bool misses_its_waker(const struct node *node) {
    return node->missed && node->next && node->missed == node->next->thread;
}

/* A main thread that polls is only a little unusual. */
static enum oddity reason_of(const struct node *start) {
    enum oddity found = oddity_at(start->oddest);
    bool polls = !start->length && !oddity_waits_for_anyone(start->thread, false);
    return found < ODD_ENDED && missed_from(start) && !polls ? ODD_ENDED : found;
}

/* A chain may end in a tool such as cat, which only waits. The last thread in the program's own
 * source is then the better one to look at. */
static const struct node *last_of_interest(const struct node *start) {
    const struct node *last = start->end, *own = NULL;
    bool only_waits = process_of(last) != process_of(start) && !is_in_program_code(last);
    if (!only_waits) return last;
    for (const struct node *node = start; node; node = node == last ? NULL : node->next) {
        if (process_of(node) == process_of(last))
            only_waits &= oddity_at(node) <= ODD_NO_ROOM && oddity_at(node) != ODD_BUSY;
        else if (is_in_program_code(node) || process_of(last)->report->is_detached)
            own = node;
    }
    return own && only_waits ? own : last;
}

/* A helper that waits for a request from a process that is not blocked. */
static bool only_serves(const struct node *start) {
    const struct node *end = start->end;
    return process_of(start)->index > process_of(end)->index &&
           start->edge->waker->kind != RESOURCE_CHILD && !is_in_program_code(start) &&
           end->thread->sleep.limit == LIMIT_TIMED;
}

/* How much a chain from here says, or 0. What is unusual counts most. Then come an end in the
 * program's own source, a main thread that is blocked, and the length. */
static long score_of(struct node *node) {
    enum { LONGEST = 255 };
    bool is_main = node->thread->entry->number == 1;
    const struct node *end = node->end;
    if (node->thread->entry->fate != FATE_ALIVE ||
        !(node->length || is_main || oddity_at(node) || misses_its_waker(end)))
        return 0;
    if (!reason_of(node) && only_serves(node)) return 0;
    size_t length = past_launchers(node)->length;
    return (long)reason_of(node) << 16 | is_in_program_code(last_of_interest(node)) << 12 |
           (is_blocked_main(node) || is_blocked_main(end)) << 11 | misses_its_waker(end) << 10 |
           (long)(length < LONGEST ? length : LONGEST) << 2 | is_main << 1 | 1;
}

static const struct thread *thread_numbered(const struct process *process, long long number) {
    FOR_EACH (thread, process->described)
        if (thread->entry->number == number) return thread;
    return NULL;
}

/* A thread that waits for a lock or a join is a victim, and the lead is where its chain ends. */
static void choose_lead(struct node *start, struct explanation *explanation) {
    const struct thread *oddest = start->oddest->thread, *missed = missed_from(start),
                        *lead = last_of_interest(start)->thread;
    enum oddity reason = explanation->reason = reason_of(start);
    if (reason == ODD_NOT_WOKEN) {
        lead = thread_numbered(oddest->process, oddest->entry->wait->was_set->thread);
        if (!lead) lead = oddest;
    } else if (reason > ODD_LOCKED_OUT) {
        lead = oddest;
    } else if (missed && reason <= ODD_ENDED) {
        lead = missed;
        if (reason == ODD_ENDED) missed->entry->oddity = ODD_ENDED;
    } else if (!reason && past_launchers(start) == start->end) {
        lead = misses_its_waker(start) ? start->thread : NULL;
    }
    if (lead && lead->process == explanation->process) explanation->lead = lead;
}

/* The process whose explanation gets the chain from here. */
static const struct process *home_of(const struct node *start) {
    return process_of(oddity_at(start->oddest) > ODD_LOCKED_OUT ? start->oddest
                                                                : last_of_interest(start));
}

/* A later chain starts at a thread that no earlier one has shown. */
static struct node *best_start(const struct graph *graph, const struct explanation *explanation) {
    struct node *best = NULL;
    long best_score = 0;
    FOR_EACH (process, graph->snapshot->processes)
        FOR_EACH (thread, process->described) {
            struct node *node = &graph->nodes[thread->index];
            if (home_of(node) != explanation->process || node->end->ends_a_chain ||
                (explanation->chains.count && node->shown_in) || score_of(node) <= best_score)
                continue;
            best = node;
            best_score = score_of(node);
        }
    return best;
}

static bool has_child(const struct process *process) {
    FOR_EACH (other, process->snapshot->processes)
        if (other->parent == process->pid && !other->is_left_out) return true;
    return false;
}

/* Returns how much the process has to say. */
static long add_chains(const struct graph *graph, struct explanation *explanation) {
    struct arena *arena = graph->snapshot->arena;
    const struct process *process = explanation->process;
    long score = 0;
    for (struct node *best;
         explanation->chains.count < MOST_CHAINS && (best = best_start(graph, explanation));) {
        best->end->ends_a_chain = true;
        LIST_ADD(arena, explanation->chains, chain_from(arena, past_launchers(best)));
        if (score) continue;
        score = score_of(best);
        choose_lead(best, explanation);
    }
    const struct thread *only = LIST_AT(process->described, 0);
    explanation->is_launcher = (process->is_harness && has_child(process)) ||
                               (!score && only && is_launcher(&graph->nodes[only->index]));
    if (explanation->is_launcher || *process->report->unreadable) return -1;
    /* A bystander that the user did not ask about only comes first if it is unusual. */
    return process->report->is_detached && !explanation->lead ? 0 : score;
}

static void judge_threads(const struct graph *graph, const struct process *process) {
    bool any_has_ended = false, any_spins = false;
    FOR_EACH (thread, process->described)
        any_spins |= thread->entry->busy && thread->entry->busy->spins;
    FOR_EACH (thread, process->described) {
        thread->entry->oddity = oddity_of(thread, any_spins);
        any_has_ended |= thread->entry->fate != FATE_ALIVE;
    }
    /* The search takes time for each thread, so the idle ones of a crowd go without. */
    size_t left = MOST_SEARCHES;
    FOR_EACH (thread, process->described)
        if (any_has_ended && left && oddity_waits_for_anyone(thread, true)) {
            graph->nodes[thread->index].missed = oddity_find_ended(thread);
            left--;
        }
}

explanation_list explain(const struct snapshot *snapshot) {
    struct arena *arena = snapshot->arena;
    struct graph graph = {snapshot,
                          arena_alloc(arena, snapshot->threads.count * sizeof(struct node))};
    FOR_EACH (thread, snapshot->threads) graph.nodes[thread->index].thread = thread;
    FOR_EACH (process, snapshot->processes) judge_threads(&graph, process);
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
