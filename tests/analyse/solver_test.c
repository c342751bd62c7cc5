/* The solver against an oracle that tries every set of threads, on seeded random graphs. */
#include "shim/cli/analyse/prove.h"
#include "shim/cli/analyse/solver.h"
#include "tests/analyse/graphs.h"
#include "tests/run_suite.h"

#include <stdlib.h>

enum {
    MOST_THREADS = 9,
    GRAPHS = 4000,
    SEEDS = 10,
    OF_OWNERS = EVIDENCE_LAYOUT | EVIDENCE_RECORDS
};

static unsigned seed;

static size_t below(size_t limit) { return (size_t)(rand_r(&seed) >> 8) % limit; }
static bool one_in(size_t odds) { return !below(odds); }
static unsigned some_openings(size_t odds) { return one_in(odds) ? 1U << below(3) : 0; }

static struct thread *any_thread(const struct process *process) {
    size_t which = below(process->threads.count + process->ended.count);
    return which < process->threads.count ? process->threads.items[which]
                                          : process->ended.items[which - process->threads.count];
}

/* As from the resolvers: owners are threads of the waiter's process, and the kernel's wakers are
 * whole processes. */
static void add_random_resource(struct thread *thread, struct thread_wait *wait) {
    struct snapshot *snapshot = thread->process->snapshot;
    bool is_sleep = wait == &thread->sleep;
    enum evidence evidence = is_sleep     ? EVIDENCE_KERNEL
                             : one_in(20) ? EVIDENCE_HISTORY
                             : one_in(2)  ? EVIDENCE_LAYOUT
                                          : EVIDENCE_RECORDS;
    enum needs needs = one_in(2) ? NEEDS_ALL : NEEDS_ANY;
    struct resource *resource = add_need(
        thread, wait, needs == NEEDS_ANY ? PROMISE_WORKER : PROMISE_MUTEX, evidence, needs);
    size_t wakers = one_in(20) ? 0 : 1 + below(3);
    resource->openings = some_openings(12);
    resource->is_omitted = !wakers && needs == NEEDS_ANY;
    while (wakers--) {
        struct waker waker = {.kind = resource->kind, .is_unsure = one_in(25)};
        if (is_sleep) {
            waker.process = snapshot->processes.items[below(snapshot->processes.count)];
            waker.pid = waker.process->pid;
        } else if (!one_in(25)) {
            waker.thread = any_thread(thread->process);
        }
        resource_add_waker(snapshot, resource, waker);
    }
}

static void add_random_wait(struct thread *thread, struct thread_wait *wait) {
    const struct thread *other = any_thread(thread->process);
    const struct thread_wait *its = wait == &thread->sleep ? &other->sleep : &other->wait;
    wait->needs = one_in(2) ? NEEDS_ALL : NEEDS_ANY;
    wait->limit = one_in(12) ? LIMIT_TIMED : one_in(6) ? LIMIT_RETRIED : LIMIT_FOREVER;
    wait->openings = some_openings(15);
    if (its->resources.count && one_in(4))
        LIST_ADD(thread->process->snapshot->arena, wait->resources, its->resources.items[0]);
    for (size_t count = below(3); count; count--) add_random_resource(thread, wait);
}

static struct snapshot *random_snapshot(void) {
    struct snapshot *snapshot = snapshot_new(arena_new());
    for (size_t count = 1 + below(2); count; count--) {
        struct process *process = add_process(snapshot, 0);
        process->has_all_threads = !one_in(10);
        add_thread(process);
        if (one_in(4)) process_add_ended_thread(process, 1, 1);
    }
    for (size_t count = below(MOST_THREADS + 1); snapshot->threads.count < count;)
        add_thread(snapshot->processes.items[below(snapshot->processes.count)]);
    FOR_EACH (thread, snapshot->threads) {
        if (thread->has_ended) continue;
        add_random_wait(thread, &thread->wait);
        add_random_wait(thread, &thread->sleep);
    }
    return snapshot;
}

/* The oracle. A set of threads, a bit for each, is *closed* if none of them could move even if
 * every other live thread did. The stuck threads are those of any closed set. */

static bool is_in(unsigned set, const struct thread *thread) { return set >> thread->index & 1; }

static bool may_wake(const struct waker *waker, unsigned set, struct solver_rules rules) {
    if (waker->is_unsure || (!waker->thread && !waker->process)) return true;
    if (waker->thread) return !waker->thread->has_ended && !is_in(set, waker->thread);
    FOR_EACH (thread, waker->process->threads)
        if (!is_in(set, thread)) return true;
    return !waker->process->has_all_threads && !(rules.ignored_openings & OPEN_UNSEEN_THREAD);
}

static bool may_come(const struct resource *resource, unsigned set, struct solver_rules rules) {
    size_t able = 0;
    FOR_EACH (waker, resource->wakers) able += may_wake(waker, set, rules);
    return !(resource->evidence & rules.evidence) || resource->openings & ~rules.ignored_openings ||
           (resource->needs == NEEDS_ALL ? able == resource->wakers.count : able > 0);
}

static bool may_end(const struct thread_wait *wait, unsigned set, struct solver_rules rules) {
    size_t coming = 0;
    FOR_EACH (resource, wait->resources) coming += may_come(resource, set, rules);
    return wait->limit == LIMIT_TIMED || wait->openings & ~rules.ignored_openings ||
           coming == wait->resources.count || (wait->needs == NEEDS_ANY && coming);
}

static unsigned oracle(const struct snapshot *snapshot, struct solver_rules rules) {
    unsigned stuck = 0;
    for (unsigned set = 1; set < 1U << snapshot->threads.count; set++) {
        bool is_closed = true;
        FOR_EACH (thread, snapshot->threads)
            if (is_closed && is_in(set, thread) && !thread->has_ended)
                is_closed =
                    !(rules.movers && rules.movers[thread->index]) &&
                    !(may_end(&thread->wait, set, rules) && may_end(&thread->sleep, set, rules));
        if (is_closed) stuck |= set;
    }
    return stuck;
}

START_TEST(solver_agrees_with_the_oracle) {
    size_t stuck_threads = 0, free_threads = 0;
    seed = (unsigned)_i;
    for (int graph = 0; graph < GRAPHS; graph++) {
        struct snapshot *snapshot = random_snapshot();
        bool movers[MOST_THREADS] = {0};
        movers[below(MOST_THREADS)] = one_in(4);
        struct solver_rules rules = {one_in(2) ? EVIDENCE_KERNEL | OF_OWNERS : 1 + below(7),
                                     some_openings(3) | (one_in(4) ? OPEN_UNSEEN_THREAD : 0),
                                     movers};
        struct solution solution = solver_solve(snapshot, rules, snapshot->arena);
        unsigned expected = oracle(snapshot, rules), found = 0;
        FOR_EACH (thread, snapshot->threads) {
            found |= (unsigned)solution.thread_is_stuck[thread->index] << thread->index;
            if (!thread->has_ended) ++*(is_in(expected, thread) ? &stuck_threads : &free_threads);
        }
        bool resources_agree = true;
        FOR_EACH (resource, snapshot->resources)
            resources_agree &=
                solution.resource_is_stuck[resource->index] != may_come(resource, expected, rules);
        if (found != expected || !resources_agree)
            ck_abort_msg("seed %d, graph %d: stuck are %x, not %x", _i, graph, expected, found);
        arena_release(snapshot->arena);
    }
    /* Neither answer is so common that a constant would do. */
    ck_assert_uint_gt(stuck_threads, free_threads / 10);
    ck_assert_uint_gt(free_threads, stuck_threads / 10);
}

static unsigned members_of(const struct verdict *verdict) {
    unsigned members = 0;
    FOR_EACH (member, verdict->members) members |= 1U << member->thread->index;
    return members;
}

/* Each member needs another, unless the verdict is about an owner that has gone. */
static bool is_connected(const struct verdict *verdict) {
    FOR_EACH (member, verdict->members) {
        if (!verdict->missing && !member->edges.count) return false;
        FOR_EACH (edge, member->edges)
            if (verdict->missing ? !edge->waker->thread->has_ended
                                 : !is_in(members_of(verdict), edge->waker->thread))
                return false;
    }
    return true;
}

START_TEST(there_is_a_verdict_exactly_if_a_thread_is_stuck) {
    size_t kinds[FINDING_KINDS] = {0};
    seed = (unsigned)_i;
    for (int graph = 0; graph < GRAPHS; graph++) {
        struct snapshot *snapshot = random_snapshot();
        bool reported[MOST_THREADS] = {0}, is_right = true;
        struct solver_rules rules = {.evidence = OF_OWNERS, .movers = reported};
        verdict_list verdicts = prove(snapshot, PROVE_ALL);
        FOR_EACH (verdict, verdicts) {
            kinds[verdict->kind]++;
            if (verdict->at_fault.count) {
                is_right &=
                    !(members_of(verdict) &
                      ~oracle(snapshot, (struct solver_rules){.evidence = EVIDENCE_KERNEL}));
                continue;
            }
            is_right &= !(members_of(verdict) & ~oracle(snapshot, rules)) && is_connected(verdict);
            FOR_EACH (member, verdict->members) reported[member->thread->index] = true;
        }
        unsigned left = oracle(snapshot, rules);
        FOR_EACH (thread, snapshot->threads) is_right &= thread->has_ended || !is_in(left, thread);
        if (!is_right) ck_abort_msg("seed %d, graph %d", _i, graph);
        arena_release(snapshot->arena);
    }
    ck_assert(kinds[FINDING_DEADLOCK] && kinds[FINDING_STALL] && kinds[FINDING_STARVATION] &&
              kinds[FINDING_ABANDONED_LOCK] && kinds[FINDING_OMITTED_SET]);
}

int main(void) {
    Suite *suite = suite_create("solver");
    TCase *all = tcase_create("all");
    tcase_set_timeout(all, 0);
    tcase_add_loop_test(all, solver_agrees_with_the_oracle, 0, SEEDS);
    tcase_add_loop_test(all, there_is_a_verdict_exactly_if_a_thread_is_stuck, 0, SEEDS);
    suite_add_tcase(suite, all);
    return run_suite(suite);
}
