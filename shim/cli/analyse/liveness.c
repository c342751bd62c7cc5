#include "shim/cli/analyse/liveness.h"

#include "shim/cli/analyse/solver.h"

/* The solver's answers, as it ignores more and more ways for a sleep to end. */
struct answers {
    struct solution exact, ignoring_the_run, ignoring_any_process;
};

static bool all_stuck(const struct process *process, const struct solution *solution) {
    FOR_EACH (thread, process->threads)
        if (!solution->thread_is_stuck[thread->index]) return false;
    return true;
}

static bool waits_for_another_process(const struct process *process) {
    FOR_EACH (thread, process->threads)
        FOR_EACH (resource, thread->sleep.resources)
            if (resource->openings & OPEN_OTHER_PROCESS) return true;
    return false;
}

/* One hang is one finding, so a process with a reported wait is not stalled as well. */
static bool has_reported_wait(const struct process *process) {
    FOR_EACH (thread, process->threads)
        if (thread->reported_by_library || thread->reported_by_command) return true;
    return false;
}

/* A futex only moves if another thread does, so that other thread is the better one to name. */
static const struct thread *first_mover(const struct process *process,
                                        const struct solution *solution) {
    const struct thread *found = NULL;
    FOR_EACH (thread, process->threads)
        if (!solution->thread_is_stuck[thread->index] &&
            (!found || thread_state_in_futex(&found->kernel)))
            found = thread;
    return found;
}

static struct process_liveness liveness_of(const struct process *process,
                                           const struct answers *answers) {
    FOR_EACH (thread, process->threads) {
        enum thread_activity activity = thread->kernel.activity;
        if (activity == THREAD_UNREADABLE)
            return (struct process_liveness){LIVENESS_UNREADABLE, thread};
        if (activity == THREAD_RUNNING || activity == THREAD_PAUSED || activity == THREAD_IN_DISK)
            return (struct process_liveness){LIVENESS_UNKNOWN, thread};
    }
    const struct thread *mover = first_mover(process, &answers->ignoring_any_process);
    if (mover) return (struct process_liveness){LIVENESS_FREE, mover};
    enum liveness liveness = LIVENESS_NEEDS_SIGNAL;
    if (!process->has_all_threads)
        liveness = LIVENESS_INCOMPLETE;
    else if (all_stuck(process, &answers->exact) && !has_reported_wait(process))
        liveness = LIVENESS_STALLED;
    else if (all_stuck(process, &answers->ignoring_the_run) && waits_for_another_process(process))
        liveness = LIVENESS_WAITING;
    return (struct process_liveness){liveness, NULL};
}

static struct solution solve_ignoring(const struct snapshot *snapshot, unsigned openings) {
    return solver_solve(snapshot, (struct solver_rules){EVIDENCE_KERNEL, openings, NULL},
                        snapshot->arena);
}

/* Shells and make always have handlers, so those do not count for a process that only waits for the
 * rest of the run. */
struct process_liveness *liveness_of_processes(const struct snapshot *snapshot) {
    enum { THE_RUN = OPEN_OTHER_PROCESS | OPEN_HANDLER };
    struct answers answers = {
        solve_ignoring(snapshot, 0), solve_ignoring(snapshot, THE_RUN),
        solve_ignoring(snapshot, THE_RUN | OPEN_SHARED_MEMORY | OPEN_UNSEEN_THREAD)};
    struct process_liveness *all =
        arena_alloc(snapshot->arena, snapshot->processes.count * sizeof *all);
    FOR_EACH (process, snapshot->processes) all[process->index] = liveness_of(process, &answers);
    return all;
}
