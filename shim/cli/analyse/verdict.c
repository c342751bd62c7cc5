#include "shim/cli/analyse/verdict.h"

struct verdict *verdict_new(enum finding_kind kind, const struct process *process) {
    return ARENA_NEW(process->snapshot->arena, struct verdict, .kind = kind, .process = process);
}

struct verdict_member *verdict_add_member(struct verdict *verdict, const struct thread *thread) {
    struct arena *arena = verdict->process->snapshot->arena;
    return LIST_ADD(arena, verdict->members,
                    ARENA_NEW(arena, struct verdict_member, .thread = thread));
}

void verdict_add_link(struct verdict_member *member, struct link link) {
    struct arena *arena = member->thread->process->snapshot->arena;
    LIST_ADD(arena, member->links, arena_copy(arena, &link, sizeof link));
}

bool verdict_is_same(const struct verdict *first, const struct verdict *second) {
    if (first->kind != second->kind || first->process->pid != second->process->pid ||
        first->members.count != second->members.count)
        return false;
    for (size_t i = 0; i < first->members.count; i++) {
        const struct thread *then = first->members.items[i]->thread,
                            *now = second->members.items[i]->thread;
        if (then->kernel.tid != now->kernel.tid || then->progress != now->progress ||
            (first->kind == FINDING_STALL && then->kernel.switches != now->kernel.switches))
            return false;
    }
    return true;
}
