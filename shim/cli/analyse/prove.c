/* There are two proofs, from two kinds of evidence that must not be mixed. A thread that is stuck
 * on an owner may still be running, inside an annotated block, and so may wake any futex. */
#include "shim/cli/analyse/prove.h"

#include "shim/cli/analyse/cycles.h"
#include "shim/cli/analyse/stalls.h"

enum { MOST_VERDICTS = 8, OF_OWNERS = EVIDENCE_LAYOUT | EVIDENCE_RECORDS };

static const struct waker *ended_holder(const struct resource *resource) {
    FOR_EACH (waker, resource->wakers)
        if (waker->thread && waker->thread->has_ended && !waker->is_unsure) return waker;
    return NULL;
}

static bool waits_for(const struct thread *thread, const struct resource *wanted) {
    FOR_EACH (resource, thread->wait.resources)
        if (resource == wanted) return true;
    return false;
}

/* As in the library's own finding, the members are all who wait for it. But where the library knows
 * nothing of a lock, the waiter's place is all that tells one such bug from another. */
static struct verdict *verdict_on_missing(const struct thread *first,
                                          const struct resource *missing,
                                          const struct solution *solution) {
    struct verdict *verdict = verdict_new(
        missing->is_omitted ? FINDING_OMITTED_SET : FINDING_ABANDONED_LOCK, first->process);
    verdict->missing = missing;
    FOR_EACH (thread, first->process->threads) {
        if (!solution->thread_is_stuck[thread->index] || !waits_for(thread, missing) ||
            (missing->evidence == EVIDENCE_LAYOUT && thread != first))
            continue;
        struct verdict_member *member = verdict_add_member(verdict, thread);
        if (!missing->is_omitted)
            verdict_add_edge(member, (struct edge){missing, ended_holder(missing)});
    }
    return verdict;
}

static bool library_misses(const struct resource *missing) {
    return missing->evidence == EVIDENCE_LAYOUT || (missing->is_omitted && !missing->is_reported);
}

static struct verdict *find_missing_owner(const struct process *process,
                                          const struct solution *solution, enum prove_scope scope) {
    FOR_EACH (thread, process->threads) {
        if (!solution->thread_is_stuck[thread->index]) continue;
        FOR_EACH (resource, thread->wait.resources)
            if (solution->resource_is_stuck[resource->index] &&
                (resource->is_omitted || ended_holder(resource)) &&
                (scope == PROVE_ALL || library_misses(resource)))
                return verdict_on_missing(thread, resource, solution);
    }
    return NULL;
}

static bool has_stuck_thread(const struct process *process, const struct solution *solution) {
    FOR_EACH (thread, process->threads)
        if (solution->thread_is_stuck[thread->index]) return true;
    return false;
}

/* The members of each verdict then count as able to move, so that the next verdict is another hang,
 * and not a thread that waits for this one. */
static void prove_by_owners(const struct snapshot *snapshot, enum prove_scope scope,
                            verdict_list *verdicts) {
    bool *movers = arena_alloc(snapshot->arena, snapshot->threads.count * sizeof *movers);
    FOR_EACH (thread, snapshot->threads) movers[thread->index] = thread->reported_by_command;
    struct solver_rules rules = {.evidence = OF_OWNERS, .movers = movers};
    struct solution solution = solver_solve(snapshot, rules, snapshot->arena);
    FOR_EACH (process, snapshot->processes)
        for (int count = 0; count < MOST_VERDICTS && has_stuck_thread(process, &solution);
             count++) {
            struct verdict *verdict = find_missing_owner(process, &solution, scope);
            if (!verdict)
                verdict = cycles_find(process, &solution,
                                      scope == PROVE_ALL ? OF_OWNERS : EVIDENCE_LAYOUT);
            if (!verdict) break;
            LIST_ADD(snapshot->arena, *verdicts, verdict);
            FOR_EACH (member, verdict->members) movers[member->thread->index] = true;
            solution = solver_solve(snapshot, rules, snapshot->arena);
        }
}

verdict_list prove(const struct snapshot *snapshot, enum prove_scope scope) {
    verdict_list verdicts = {0};
    prove_by_owners(snapshot, scope, &verdicts);
    stalls_prove(snapshot, &verdicts);
    return verdicts;
}
