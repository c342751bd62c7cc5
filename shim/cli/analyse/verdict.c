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

/* A stall rests on the kernel's view alone. */
static bool has_not_moved(enum finding_kind kind, const struct thread *then,
                          const struct thread *now) {
    if (then->kernel.tid != now->kernel.tid) return false;
    return kind == FINDING_STALL ? then->kernel.switches == now->kernel.switches &&
                                       then->kernel.arguments[0] == now->kernel.arguments[0]
                                 : then->wait_token == now->wait_token;
}

bool verdict_is_same(const struct verdict *first, const struct verdict *second) {
    bool is_same = first->kind == second->kind && first->process->pid == second->process->pid &&
                   first->members.count == second->members.count;
    for (size_t i = 0; is_same && i < first->members.count; i++)
        is_same = has_not_moved(first->kind, first->members.items[i]->thread,
                                second->members.items[i]->thread);
    return is_same;
}
