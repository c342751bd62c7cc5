#include "shim/cli/analyse/doubt.h"

#include "shim/cli/analyse/liveness.h"

static unsigned openings_of(const struct thread *thread) {
    unsigned openings = thread->sleep.openings;
    FOR_EACH (resource, thread->sleep.resources) openings |= resource->openings;
    return openings;
}

static bool is_blocked(const struct thread *thread) {
    return thread->sleep.resources.count && thread->sleep.limit != LIMIT_TIMED &&
           !(thread->sleep.openings & OPEN_UNSURE);
}

/* The higher it is, the harder it is for the user to rule out. */
static int weight_of(const struct thread *thread) {
    unsigned openings = openings_of(thread);
    if (!is_blocked(thread)) return 3;
    return openings & ~(unsigned)OPENINGS_OF_THE_RUN ? 2 : openings != 0;
}

static void add_peers(const struct process *process, process_list *all, bool *is_listed) {
    FOR_EACH (thread, process->threads)
        FOR_EACH (resource, thread->sleep.resources)
            FOR_EACH (waker, resource->wakers)
                if (waker->process && !is_listed[waker->process->index])
                    is_listed[LIST_ADD(process->snapshot->arena, *all, waker->process)->index] =
                        true;
}

static bool word_would_settle(const struct snapshot *snapshot) {
    const bool *is_stuck = liveness_find_stuck(snapshot, OPENINGS_OF_THE_RUN);
    FOR_EACH (process, snapshot->processes)
        if (!is_stuck[process->index]) return false;
    return !snapshot->is_self_contained && !snapshot->lacks_processes;
}

struct doubt doubt_about(const struct process *process) {
    const struct snapshot *snapshot = process->snapshot;
    bool *is_listed = arena_alloc(snapshot->arena, snapshot->processes.count * sizeof *is_listed);
    process_list all = {0};
    struct doubt doubt = {.all_are_blocked = true};
    int weight = 0;
    FOR_EACH (thread, process->threads) doubt.all_are_blocked &= is_blocked(thread);
    is_listed[LIST_ADD(snapshot->arena, all, snapshot->processes.items[process->index])->index] =
        true;
    for (size_t done = 0; done < all.count; done++) {
        const struct process *next = all.items[done];
        FOR_EACH (thread, next->threads) {
            if (weight_of(thread) <= weight) continue;
            weight = weight_of(thread);
            doubt.thread = thread;
            doubt.openings = is_blocked(thread) ? openings_of(thread) : 0;
        }
        if (weight < 2) add_peers(next, &all, is_listed);
    }
    doubt.all_are_blocked &= !doubt.thread || doubt.openings;
    doubt.needs_only_the_users_word = weight == 1 && word_would_settle(snapshot);
    return doubt;
}
