/* Why this is right.
 *
 * The rule: a thread can move if each of its waits can end. A wait can end if it is timed or open,
 * or if the resources that it needs, all of them or any one, can be provided. A resource can be
 * provided if it is open, or if the wakers that it needs can move. A thread that has ended never
 * moves.
 *
 * The solver first marks what can move for a reason of its own as *ready*. It then marks whatever
 * the rule allows, until nothing changes, and calls the rest stuck. Suppose that some stuck thread
 * did move later, and take the first that does. Its waits have ended by then, and neither by a
 * timeout nor through an opening, or the thread would have been marked. So the wakers that it needs
 * have moved before it. As it is the first stuck thread to move, the solver had marked them all,
 * and then the rule marks this thread too. That is a contradiction, so no stuck thread ever moves.
 *
 * The other direction is not claimed: a thread that is ready may still hang. And the argument needs
 * a graph that held at one moment, which is why a finding takes two readings (run/examine.h).
 *
 * An example. A waits for a mutex that B holds. B waits for a job that either of the workers A and
 * C could do. C sleeps with a timeout.
 *
 *     C's sleep is timed, so C is ready.
 *     The job needs any one worker, so it is ready, and so B is.
 *     The mutex needs B, so it is ready, and so A is. Nothing is stuck, despite the circle A, B, A.
 *
 * If C instead waits for that mutex too, nothing starts out ready, and all three are stuck.
 *
 * Threads, waits, resources and processes are all nodes that count how many of their inputs are
 * still missing: all of them, or one. A node is ready when its count reaches 0, and each edge is
 * followed once. */
#include "shim/cli/analyse/solver.h"

struct node {
    size_t missing;
    LIST(struct node) dependents;
};

struct solver {
    struct arena *scratch;
    struct solver_rules rules;
    struct node *threads, *resources, *processes;
    struct node always_ready;
    LIST(struct node) ready; /* in the order in which they became so */
};

static bool is_open(const struct solver *solver, unsigned openings) {
    return openings & ~solver->rules.ignored_openings;
}

static void depend(struct solver *solver, struct node *node, struct node *input) {
    LIST_ADD(solver->scratch, input->dependents, node);
}

/* Comes once for each node. */
static void require(struct solver *solver, struct node *node, size_t inputs) {
    node->missing = inputs;
    if (!inputs) LIST_ADD(solver->scratch, solver->ready, node);
}

static void add_wait(struct solver *solver, struct node *thread, const struct thread_wait *wait) {
    struct node *node = arena_alloc(solver->scratch, sizeof *node);
    bool can_end =
        !wait->resources.count || wait->limit == LIMIT_TIMED || is_open(solver, wait->openings);
    require(solver, node, can_end ? 0 : wait->needs == NEEDS_ALL ? wait->resources.count : 1);
    FOR_EACH (resource, wait->resources) depend(solver, node, &solver->resources[resource->index]);
    depend(solver, thread, node);
}

static void add_thread(struct solver *solver, const struct thread *thread) {
    enum { BOTH_WAITS = 2 };
    struct node *node = &solver->threads[thread->index];
    if (thread->has_ended) {
        require(solver, node, 1); /* which never comes */
        return;
    }
    bool is_mover = solver->rules.movers && solver->rules.movers[thread->index];
    require(solver, node, is_mover ? 0 : BOTH_WAITS);
    add_wait(solver, node, &thread->wait);
    add_wait(solver, node, &thread->sleep);
    depend(solver, &solver->processes[thread->process->index], node);
}

static struct node *node_of_waker(struct solver *solver, const struct waker *waker) {
    if (waker->is_unsure) return &solver->always_ready;
    if (waker->thread) return &solver->threads[waker->thread->index];
    return waker->process ? &solver->processes[waker->process->index] : &solver->always_ready;
}

static void add_resource(struct solver *solver, const struct resource *resource) {
    struct node *node = &solver->resources[resource->index];
    bool is_available =
        !(resource->evidence & solver->rules.evidence) || is_open(solver, resource->openings);
    require(solver, node,
            is_available                   ? 0
            : resource->needs == NEEDS_ALL ? resource->wakers.count
                                           : 1);
    FOR_EACH (waker, resource->wakers) depend(solver, node, node_of_waker(solver, waker));
}

static bool *stuck_among(struct arena *arena, const struct node *nodes, size_t count) {
    bool *is_stuck = arena_alloc(arena, count * sizeof *is_stuck);
    for (size_t i = 0; i < count; i++) is_stuck[i] = nodes[i].missing;
    return is_stuck;
}

struct solution solver_solve(const struct snapshot *snapshot, struct solver_rules rules,
                             struct arena *arena) {
    struct arena *scratch = arena_new();
    struct solver solver = {
        .scratch = scratch,
        .rules = rules,
        .threads = arena_alloc(scratch, snapshot->threads.count * sizeof(struct node)),
        .resources = arena_alloc(scratch, snapshot->resources.count * sizeof(struct node)),
        .processes = arena_alloc(scratch, snapshot->processes.count * sizeof(struct node))};
    require(&solver, &solver.always_ready, 0);
    FOR_EACH (process, snapshot->processes)
        require(&solver, &solver.processes[process->index],
                process->has_all_threads || !is_open(&solver, OPEN_UNSEEN_THREAD));
    FOR_EACH (thread, snapshot->threads) add_thread(&solver, thread);
    FOR_EACH (resource, snapshot->resources) add_resource(&solver, resource);

    for (size_t done = 0; done < solver.ready.count; done++) {
        const struct node *ready = solver.ready.items[done];
        FOR_EACH (dependent, ready->dependents)
            if (dependent->missing && !--dependent->missing)
                LIST_ADD(scratch, solver.ready, dependent);
    }

    struct solution solution = {stuck_among(arena, solver.threads, snapshot->threads.count),
                                stuck_among(arena, solver.resources, snapshot->resources.count)};
    arena_release(scratch);
    return solution;
}
