#include "shim/cli/resolve/last_waker.h"

#include "shim/cli/base/map.h"

static void resolve_in(struct process *process) {
    struct snapshot *snapshot = process->snapshot;
    struct map by_number = {0};
    FOR_EACH (thread, process->described)
        map_put(snapshot->arena, &by_number, MAP_NUMBERS(thread->entry->number), thread);
    FOR_EACH (thread, process->described) {
        const struct report_wait *wait = thread->entry->wait;
        if (thread->edges.count || !wait || !wait->signalled || !wait->signalled->thread) continue;
        struct thread *waker = map_get(&by_number, MAP_NUMBERS(wait->signalled->thread));
        if (!waker || waker == thread) continue;
        struct resource *guess =
            snapshot_add_resource(snapshot, RESOURCE_LAST_WAKER, EVIDENCE_HISTORY);
        guess->name = wait->object;
        resource_add_waker(snapshot, guess,
                           (struct waker){.thread = waker, .kind = RESOURCE_LAST_WAKER});
        LIST_ADD(snapshot->arena, thread->wait.resources, guess);
        resource_add_edges(snapshot->arena, &thread->edges, guess, thread->process);
    }
}

void last_waker_resolve(struct snapshot *snapshot) {
    FOR_EACH (process, snapshot->processes) resolve_in(process);
}
