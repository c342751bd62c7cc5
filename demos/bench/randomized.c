/* Randomized: the root's promises travel down a ternary tree of tasks. A task may await a random
 * promise; it then works, sets its own promises and awaits its children. */
#include "bench.h"

enum { ROUNDS_OF_WORK = 20000, SEEDS_TRIED = 1000 };
static const size_t task_counts[] = {40, 2535}, promise_counts[] = {80, 5000};

/* Promise p is for task p % tasks to set. */
static size_t tasks, promise_count;
static uint64_t seed;
static vow_promise *promises;

static bool awaits(size_t task) { return mix(seed, 2 * task) % 5 != 0; }
static size_t awaited(size_t task) { return mix(seed, 2 * task + 1) % promise_count; }

static uint64_t work(uint64_t value) {
    for (int i = 0; i < ROUNDS_OF_WORK; i++) value = mix(value, 4);
    return value;
}

/* A task spawns before it waits and sets before it joins, so only gets can form a cycle. */
static bool has_cycle(void) {
    for (size_t first = 0; first < tasks; first++) {
        size_t steps = 0;
        for (size_t task = first; awaits(task); task = awaited(task) % tasks)
            if (++steps > tasks) return true;
    }
    return false;
}

/* Takes the nth seed that has a cycle, or that has none. */
static void choose_seed(enum size size, bool cycle, long nth) {
    tasks = task_counts[size];
    promise_count = promise_counts[size];
    for (seed = 0; seed < SEEDS_TRIED; seed++)
        if (has_cycle() == cycle && nth-- == 0) return;
    must(ERANGE, "seed");
}

static void subtree_gifts(void *argument, void (*hand)(vow_object)) {
    for (size_t first = (uintptr_t)argument, width = 1; first < tasks;
         first = 3 * first + 1, width *= 3)
        for (size_t task = first; task < first + width && task < tasks; task++)
            for (size_t p = task; p < promise_count; p += tasks) hand(&promises[p]);
}

static void node_task(void *argument) {
    size_t task = (uintptr_t)argument;
    vow_finish children = {0};
    for (size_t child = 3 * task + 1; child <= 3 * task + 3 && child < tasks; child++)
        spawn(&children, node_task, (void *)child, subtree_gifts);
    uint64_t value = work(task + (awaits(task) ? (uintptr_t)get(&promises[awaited(task)]) : 0));
    for (size_t p = task; p < promise_count; p += tasks) set(&promises[p], (void *)(value + p));
    await_all(&children);
}

static uint64_t run_tree(void) {
    promises = allocate(promise_count, sizeof *promises);
    for (size_t p = 0; p < promise_count; p++) vow_promise_init(&promises[p]);
    vow_finish root = {0};
    spawn(&root, node_task, NULL, subtree_gifts);
    await_all(&root);
    uint64_t digest = 0;
    for (size_t p = 0; p < promise_count; p++) digest = mix(digest, (uintptr_t)get(&promises[p]));
    free(promises);
    return digest;
}

static uint64_t value_of(size_t promise) {
    size_t task = promise % tasks;
    return work(task + (awaits(task) ? value_of(awaited(task)) : 0)) + promise;
}

static uint64_t parallel(enum size size) {
    choose_seed(size, false, 0);
    return run_tree();
}

static uint64_t sequential(enum size size) {
    choose_seed(size, false, 0);
    uint64_t digest = 0;
    for (size_t p = 0; p < promise_count; p++) digest = mix(digest, value_of(p));
    return digest;
}

/* Hangs without the shim. BENCH_CYCLE picks among the seeds that have a cycle. */
static uint64_t deadlock(enum size size) {
    const char *nth = getenv("BENCH_CYCLE");
    choose_seed(size, true, nth ? strtol(nth, NULL, 10) : 0);
    return run_tree();
}

const struct workload randomized = {"randomized", parallel, sequential};
const struct workload randomized_cycle = {"randomized-cycle", deadlock, sequential};
