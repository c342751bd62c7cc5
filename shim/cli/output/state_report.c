#include "shim/cli/output/state_report.h"

#include "shim/cli/output/chain_words.h"
#include "shim/cli/output/messages.h"
#include "shim/cli/output/sleep_words.h"
#include "shim/cli/resolve/last_waker.h"
#include "shim/cli/source/from_report.h"
#include "shim/cli/source/system_calls.h"
#include "shim/shared/text.h"

struct report_edge *state_report_edge(const struct thread *thread, const struct edge *edge) {
    const struct waker *waker = edge->waker;
    const struct thread *to = waker_thread_to_show(waker);
    pid_t pid = to ? to->process->pid : waker->pid;
    return ARENA_NEW(thread->process->snapshot->arena, struct report_edge,
                     .from = thread->entry->number, .to = to ? to->entry->number : 0,
                     .kind = term_of(&names_of_resources, waker->kind),
                     .name = edge->resource->name, .address = edge->resource->address,
                     .pid = pid == thread->process->pid ? 0 : pid, .tid = waker->tid);
}

static const char *name_of_lock(struct arena *arena, const struct resource *lock) {
    if (lock->stream_descriptor >= 0)
        return arena_format(arena, "the FILE of descriptor %d", lock->stream_descriptor);
    return text_after(lock->name, "_rtld_")
               ? arena_format(arena, "a lock of the dynamic loader, %s", lock->name)
               : lock->name;
}

/* The library's records have the other locks. */
static void add_unwrapped_lock(struct process *process, struct resource *lock) {
    struct arena *arena = process->snapshot->arena;
    const struct waker *waker = LIST_AT(lock->wakers, 0);
    const struct thread *holder = waker && !waker->tid ? waker->thread : NULL;
    struct report_promise *promise =
        report_promise_new(arena, (enum promise_kind)lock->kind,
                           holder && holder->has_ended ? STATUS_ABANDONED : STATUS_OWNED);
    promise->name = lock->name = name_of_lock(arena, lock);
    promise->address = lock->address;
    promise->owner = holder ? holder->entry->number : 0;
    LIST_ADD(arena, process->report->promises, promise);
}

/* Inside a block, the wait keeps the block's promise. */
static void add_unwrapped_wait(struct thread *thread, const struct resource *lock) {
    struct report_wait *wait =
        report_wait_new(thread->process->snapshot->arena, (enum wait_call)thread->call);
    wait->object = lock->name;
    wait->address = lock->address;
    wait->site = thread->top;
    if (thread->entry->wait) wait->promise = thread->entry->wait->promise;
    thread->entry->wait = wait;
}

static void add_activities(struct process *process) {
    struct map has_entry = {0};
    FOR_EACH (thread, process->threads) {
        struct resource *lock = thread_unwrapped_lock(thread);
        if (lock && !map_get(&has_entry, MAP_NUMBERS(lock->index)))
            add_unwrapped_lock(process, map_put(process->snapshot->arena, &has_entry,
                                                MAP_NUMBERS(lock->index), lock));
        if (lock)
            add_unwrapped_wait(thread, lock);
        else if (thread->top && system_calls_is_in_one(&thread->kernel))
            thread->entry->sleep = sleep_words_describe(thread);
        else
            thread->entry->site = thread->top;
    }
    process->report->unreadable = messages_obstacle(process->source->obstacle);
    if (process->source->has_other_build)
        LIST_ADD(process->snapshot->arena, process->report->notes,
                 "its libvow.so is from another build, so its records are left out");
}

static void add_edges(struct snapshot *snapshot, bool guesses) {
    FOR_EACH (process, snapshot->processes)
        FOR_EACH (thread, process->described)
            FOR_EACH (edge, thread->edges)
                if (guesses == (edge->resource->evidence == EVIDENCE_HISTORY))
                    LIST_ADD(snapshot->arena, process->report->edges,
                             state_report_edge(thread, edge));
}

static explanation_list add_explanations(struct snapshot *snapshot) {
    explanation_list explanations = explain(snapshot);
    FOR_EACH (explanation, explanations) chain_words_add(explanation);
    return explanations;
}

void state_report_add_all(struct snapshot *snapshot, report_list *reports) {
    FOR_EACH (process, snapshot->processes)
        if (!process->is_left_out) add_activities(process);
    add_edges(snapshot, false);
    add_edges(snapshot, true);
    explanation_list explanations = add_explanations(snapshot);
    FOR_EACH (explanation, explanations) report_list_add(reports, explanation->process->report);
}

void state_report_explain(struct report *report) {
    struct snapshot *snapshot = from_report_snapshot(report);
    snapshot_add_edges(snapshot);
    last_waker_resolve(snapshot);
    add_edges(snapshot, true);
    add_explanations(snapshot);
}
