#include "shim/cli/source/from_report.h"

#include "shim/cli/base/map.h"

struct snapshot *from_report_snapshot(struct report *report) {
    struct arena *arena = report->arena;
    struct snapshot *snapshot = snapshot_new(arena);
    struct process *process = snapshot_add_process(snapshot, (pid_t)report->pid);
    struct map by_number = {0};
    process->report = report;
    FOR_EACH (entry, report->threads) {
        struct thread *thread = process_add_thread(process, &(struct thread_state){0});
        thread->entry = entry;
        thread->place = report_thread_place(entry);
        LIST_ADD(arena, process->described, thread);
        map_put(arena, &by_number, MAP_NUMBERS(entry->number), thread);
    }
    FOR_EACH (edge, report->edges) {
        struct thread *from = map_get(&by_number, MAP_NUMBERS(edge->from));
        if (!from) continue;
        bool is_guess = edge->kind.id == RESOURCE_LAST_WAKER;
        int kind = edge->kind.id < 0 ? RESOURCE_UNKNOWN : edge->kind.id;
        struct resource *resource =
            snapshot_add_resource(snapshot, kind, is_guess ? EVIDENCE_HISTORY : EVIDENCE_RECORDS);
        resource->openings = OPEN_UNSURE;
        resource->name = edge->name;
        resource->address = edge->address;
        struct waker waker = {.pid = (pid_t)edge->pid, .tid = (uint32_t)edge->tid, .kind = kind};
        if (!edge->pid && !edge->tid) waker.thread = map_get(&by_number, MAP_NUMBERS(edge->to));
        resource_add_waker(snapshot, resource, waker);
        LIST_ADD(arena, from->wait.resources, resource);
    }
    return snapshot;
}
