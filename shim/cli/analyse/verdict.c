#include "shim/cli/analyse/verdict.h"

struct verdict *verdict_new(enum finding_kind kind, const struct process *process) {
    return ARENA_NEW(process->snapshot->arena, struct verdict, .kind = kind, .process = process);
}

struct verdict_member *verdict_add_member(struct verdict *verdict, const struct thread *thread) {
    struct arena *arena = verdict->process->snapshot->arena;
    return LIST_ADD(arena, verdict->members,
                    ARENA_NEW(arena, struct verdict_member, .thread = thread));
}

void verdict_add_edge(struct verdict_member *member, struct edge edge) {
    struct arena *arena = member->thread->process->snapshot->arena;
    LIST_ADD(arena, member->edges, arena_copy(arena, &edge, sizeof edge));
}

static bool is_same_edge(const struct edge *then, const struct edge *now) {
    const struct thread *one = then->waker->thread, *other = now->waker->thread;
    return then->resource->address == now->resource->address &&
           one->kernel.tid == other->kernel.tid && one->number == other->number;
}

static bool is_like_member(const struct verdict_member *then, const struct verdict_member *now) {
    bool is_like = then->thread->kernel.tid == now->thread->kernel.tid &&
                   then->edges.count == now->edges.count;
    for (size_t i = 0; is_like && i < then->edges.count; i++)
        is_like = is_same_edge(then->edges.items[i], now->edges.items[i]);
    return is_like;
}

bool verdict_is_like(const struct verdict *first, const struct verdict *second) {
    bool is_like = first->kind == second->kind && first->process->pid == second->process->pid &&
                   first->members.count == second->members.count;
    for (size_t i = 0; is_like && i < first->members.count; i++)
        is_like = is_like_member(first->members.items[i], second->members.items[i]);
    return is_like;
}

static bool no_thread_has_run(const struct process *then, const struct process *now) {
    bool is_same = now && then->threads.count == now->threads.count;
    for (size_t i = 0; is_same && i < then->threads.count; i++) {
        const struct thread_state *one = &then->threads.items[i]->kernel,
                                  *other = &now->threads.items[i]->kernel;
        is_same = one->tid == other->tid && one->switches == other->switches &&
                  one->activity == other->activity && one->call == other->call &&
                  one->arguments[0] == other->arguments[0];
    }
    return is_same;
}

bool verdict_stands_in(const struct verdict *verdict, const struct snapshot *other) {
    FOR_EACH (process, verdict->rests_on)
        if (!no_thread_has_run(process, snapshot_find_process(other, process->pid))) return false;
    return true;
}

/* A stall rests on the kernel's view alone, and on that of other processes too. A shell that runs
 * one command after another is waiting whenever it is read, and may yet kill the process. */
bool verdict_is_same(const struct verdict *first, const struct verdict *second) {
    bool is_same = verdict_is_like(first, second) && first->cause == second->cause &&
                   verdict_stands_in(first, second->process->snapshot) &&
                   verdict_stands_in(second, first->process->snapshot);
    for (size_t i = 0; is_same && !first->at_fault.count && i < first->members.count; i++)
        is_same = first->members.items[i]->thread->wait_token ==
                  second->members.items[i]->thread->wait_token;
    return is_same;
}
