/* Most stuck processes only wait for another one, as a shell does for its command. Those at fault
 * are the groups where the waits end: a single process, or several that lead to each other.
 *
 * Any process can also be killed, and one that is parked until then looks just like a stalled one.
 * So a group is only a verdict if no process of the run is likely to act, or if it has outlasted
 * the grace.
 *
 * In a self-contained run, a wait for a signal or a connection has every thread of the run as its
 * wakers. If all threads are stuck with those waits closed, then none of those wakers moves, and
 * closing them was right. If any thread can move, they are all open. So no edges are needed. */
#include "shim/cli/analyse/stalls.h"

#include "shim/cli/analyse/liveness.h"
#include "shim/cli/analyse/process_graph.h"

struct prover {
    const struct snapshot *snapshot;
    struct process_graph graph;
    const bool *is_stuck; /* by the index of the process, with every opening open */
    verdict_list *verdicts;
};

static bool has_peer(const struct process *process) {
    FOR_EACH (thread, process->threads)
        FOR_EACH (resource, thread->sleep.resources)
            FOR_EACH (waker, resource->wakers)
                if (waker_is_peer(waker, process) || (waker->pid && waker->kind == RESOURCE_CHILD))
                    return true;
    return false;
}

/* One with a reported hang is about to be ended, or has been let go on. */
static bool any_may_act(const struct prover *prover) {
    const bool *is_nearly_stuck = liveness_find_stuck(prover->snapshot, OPENINGS_UNLIKELY);
    FOR_EACH (process, prover->snapshot->processes)
        if (!(prover->is_stuck[process->index] && !process_is_reported(process)) &&
            !(is_nearly_stuck[process->index] && has_peer(process)))
            return true;
    return prover->snapshot->lacks_processes;
}

static bool whole_run_is_stuck(const struct snapshot *snapshot) {
    if (!snapshot->is_self_contained || snapshot->lacks_processes) return false;
    const bool *is_stuck = liveness_find_stuck(snapshot, OPENINGS_OF_THE_RUN);
    FOR_EACH (process, snapshot->processes)
        if (!is_stuck[process->index] || (process_is_reported(process) && !process->is_suppressed))
            return false;
    return snapshot->processes.count;
}

static bool is_at_fault_in(const struct verdict *verdict, pid_t pid) {
    FOR_EACH (process, verdict->at_fault)
        if (process->pid == pid) return true;
    return verdict->process->pid == pid;
}

/* A parked child of a parent that hangs is not at fault. */
static bool is_explained(const struct prover *prover, const struct process_group *group) {
    FOR_EACH (process, group->processes) {
        if (process_is_reported(process)) return true;
        FOR_EACH (verdict, *prover->verdicts)
            if (is_at_fault_in(verdict, process->pid) || is_at_fault_in(verdict, process->parent))
                return true;
    }
    return false;
}

static bool is_stuck(const struct prover *prover, const struct process_group *group) {
    FOR_EACH (process, group->processes)
        if (!prover->is_stuck[process->index]) return false;
    return true;
}

static bool has_outlasted_grace(const struct process_group *group) {
    FOR_EACH (process, group->processes)
        if (process->has_outlasted_grace) return true;
    return false;
}

/* The group, and all the wakers that it leads to, also the indirect ones. */
static process_list wakers_of(const struct snapshot *snapshot, const struct process_group *group) {
    struct arena *arena = snapshot->arena;
    bool *is_listed = arena_alloc(arena, snapshot->processes.count * sizeof *is_listed);
    process_list all = {0};
    FOR_EACH (process, group->processes) is_listed[LIST_ADD(arena, all, process)->index] = true;
    for (size_t done = 0; done < all.count; done++) {
        const struct process *process = all.items[done];
        FOR_EACH (thread, process->threads)
            FOR_EACH (resource, thread->sleep.resources)
                FOR_EACH (waker, resource->wakers)
                    if (waker->process && !is_listed[waker->process->index])
                        is_listed[LIST_ADD(arena, all, waker->process)->index] = true;
    }
    return all;
}

static enum finding_cause cause_of(const struct verdict *verdict) {
    if (verdict->circle.count) return CAUSE_PROCESS_CIRCLE;
    if (verdict->needs_self_contained) return CAUSE_SELF_CONTAINED;
    FOR_EACH (member, verdict->members)
        if (!thread_sleeps_in_plain_futex(member->thread)) return CAUSE_KERNEL_WAIT;
    return CAUSE_NONE;
}

static void add_circle(struct prover *prover, struct verdict *verdict) {
    struct arena *arena = prover->snapshot->arena;
    process_link_list links = process_graph_circle(&prover->graph, verdict->process);
    FOR_EACH (link, links) {
        struct verdict_member *member =
            ARENA_NEW(arena, struct verdict_member, .thread = link->thread);
        verdict_add_edge(LIST_ADD(arena, verdict->circle, member), link->edge);
        LIST_ADD(arena, verdict->at_fault, link->from->process);
    }
}

static struct verdict *add_verdict(struct prover *prover, const struct process_group *group) {
    struct arena *arena = prover->snapshot->arena;
    const struct process *first = group->processes.items[0];
    struct verdict *verdict =
        verdict_new(group->processes.count > 1 ? FINDING_DEADLOCK : FINDING_STALL, first);
    add_circle(prover, verdict);
    FOR_EACH (process, group->processes) {
        if (!verdict->at_fault.count || !is_at_fault_in(verdict, process->pid))
            LIST_ADD(arena, verdict->at_fault, process);
        FOR_EACH (thread, process->threads) verdict_add_member(verdict, thread);
    }
    verdict->needs_self_contained = !is_stuck(prover, group);
    verdict->cause = cause_of(verdict);
    verdict->bystanders = process_graph_waiters(&prover->graph, group);
    verdict->rests_on = !verdict->needs_self_contained && has_outlasted_grace(group)
                            ? wakers_of(prover->snapshot, group)
                            : prover->snapshot->processes;
    return LIST_ADD(arena, *prover->verdicts, verdict);
}

/* A server that listens, or a helper that waits for a signal, is doing its job. */
static bool is_idle(const struct process_group *group) {
    FOR_EACH (process, group->processes)
        FOR_EACH (thread, process->threads)
            FOR_EACH (resource, thread->sleep.resources)
                if (resource->kind == RESOURCE_SIGNAL || resource->socket.is_listening) return true;
    return false;
}

/* The lower it is, the likelier the group is to be the cause. */
static int rank_of(struct prover *prover, const struct process_group *group) {
    const struct process *first = group->processes.items[0],
                         *parent = snapshot_find_process(prover->snapshot, first->parent);
    const struct process_group *above = parent ? prover->graph.nodes[parent->index].group : NULL;
    bool is_parked = above && above != group && !above->leads_on && !is_idle(above),
         is_awaited = process_graph_waiters(&prover->graph, group).count;
    return 8 * is_parked + 4 * is_idle(group) + 2 * !is_awaited + !is_stuck(prover, group);
}

/* Any group where the waits end may be the one that should have sent a signal. So the verdict is on
 * the likeliest, and shows the others. */
static void prove_whole_run(struct prover *prover) {
    const struct process_group *best = NULL;
    int best_rank = 0;
    FOR_EACH (group, prover->graph.groups) {
        if (group->leads_on || group->processes.items[0]->is_suppressed) continue;
        int rank = rank_of(prover, group);
        if (best && rank >= best_rank) continue;
        best = group;
        best_rank = rank;
    }
    if (!best) return;
    struct verdict *verdict = add_verdict(prover, best);
    FOR_EACH (group, prover->graph.groups)
        if (!group->leads_on && group != best)
            FOR_EACH (process, group->processes)
                LIST_ADD(prover->snapshot->arena, verdict->bystanders, process);
}

void stalls_prove(const struct snapshot *snapshot, verdict_list *verdicts) {
    struct prover prover = {snapshot, process_graph_of(snapshot), liveness_find_stuck(snapshot, 0),
                            verdicts};
    if (!verdicts->count && whole_run_is_stuck(snapshot)) {
        prove_whole_run(&prover);
        return;
    }
    bool must_outlast = any_may_act(&prover);
    FOR_EACH (group, prover.graph.groups)
        if (!group->leads_on && is_stuck(&prover, group) &&
            (!must_outlast || has_outlasted_grace(group)) && !is_explained(&prover, group))
            add_verdict(&prover, group);
}
