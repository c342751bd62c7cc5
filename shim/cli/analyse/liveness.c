#include "shim/cli/analyse/liveness.h"

#include "shim/cli/analyse/solver.h"

static struct solution solve_ignoring(const struct snapshot *snapshot, unsigned openings) {
    return solver_solve(snapshot, (struct solver_rules){EVIDENCE_KERNEL, openings, NULL},
                        snapshot->arena);
}

const bool *liveness_find_stuck(const struct snapshot *snapshot, unsigned ignored_openings) {
    struct solution solution = solve_ignoring(snapshot, ignored_openings);
    bool *is_stuck = arena_alloc(snapshot->arena, snapshot->processes.count * sizeof *is_stuck);
    FOR_EACH (process, snapshot->processes) {
        is_stuck[process->index] = process->threads.count;
        FOR_EACH (thread, process->threads)
            is_stuck[process->index] &= solution.thread_is_stuck[thread->index];
    }
    return is_stuck;
}

static unsigned openings_that_need_a_process(const struct snapshot *snapshot) {
    return OPEN_OTHER_PROCESS | OPEN_SHARED_MEMORY | OPENINGS_UNLIKELY |
           (snapshot->is_self_contained ? OPENINGS_OF_THE_RUN : 0);
}

bool liveness_all_wait(const struct snapshot *snapshot) {
    const bool *is_stuck = liveness_find_stuck(snapshot, openings_that_need_a_process(snapshot));
    FOR_EACH (process, snapshot->processes)
        if (!is_stuck[process->index]) return false;
    return snapshot->processes.count && !snapshot->lacks_processes;
}

/* A futex only moves if another thread does, so that other thread is the better one to name. */
static const struct thread *first_mover(const struct process *process) {
    const struct snapshot *snapshot = process->snapshot;
    struct solution solution =
        solve_ignoring(snapshot, openings_that_need_a_process(snapshot) | OPEN_UNSEEN_THREAD);
    const struct thread *found = NULL;
    FOR_EACH (thread, process->threads) {
        if (thread_is_plainly_free(thread)) return thread;
        if (!solution.thread_is_stuck[thread->index] &&
            (!found || thread_state_in_futex(&found->kernel)))
            found = thread;
    }
    return found;
}

/* One hang is one finding, so a process with a reported wait is not stalled as well. */
static enum liveness liveness_of_sleeper(const struct process *process) {
    if (!process->has_all_threads) return LIVENESS_INCOMPLETE;
    if (process_is_reported(process)) return LIVENESS_ASLEEP;
    if (liveness_find_stuck(process->snapshot, 0)[process->index]) return LIVENESS_STALLED;
    return liveness_find_stuck(process->snapshot, OPEN_OTHER_PROCESS)[process->index]
               ? LIVENESS_WAITING
               : LIVENESS_ASLEEP;
}

struct process_liveness liveness_of(const struct process *process) {
    FOR_EACH (thread, process->threads) {
        enum thread_activity activity = thread->kernel.activity;
        if (activity == THREAD_UNREADABLE)
            return (struct process_liveness){LIVENESS_UNREADABLE, thread};
        if (activity == THREAD_RUNNING || activity == THREAD_PAUSED || activity == THREAD_IN_DISK)
            return (struct process_liveness){LIVENESS_UNKNOWN, thread};
    }
    const struct thread *mover = first_mover(process);
    return (struct process_liveness){mover ? LIVENESS_FREE : liveness_of_sleeper(process), mover};
}
