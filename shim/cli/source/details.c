#include "shim/cli/source/details.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/source/backtrace.h"
#include "shim/cli/source/commands.h"
#include "shim/cli/source/python_threads.h"
#include "shim/cli/source/raw_record.h"
#include "shim/cli/source/sampler.h"
#include "shim/cli/symbols/frames.h"
#include "shim/cli/symbols/labels.h"

static enum report_state state_of(const struct thread_state *kernel) {
    static const enum report_state states[] = {
        [THREAD_GONE] = STATE_UNREADABLE,         [THREAD_RUNNING] = STATE_RUNNING,
        [THREAD_PAUSED] = STATE_RUNNING,          [THREAD_ASLEEP] = STATE_ASLEEP,
        [THREAD_IN_DISK] = STATE_UNINTERRUPTIBLE, [THREAD_STOPPED] = STATE_STOPPED,
        [THREAD_UNREADABLE] = STATE_UNREADABLE};
    return kernel->activity == THREAD_STOPPED && kernel->traced ? STATE_TRACED
                                                                : states[kernel->activity];
}

static void describe_by(struct thread *thread, struct report_thread *entry) {
    thread->entry = entry;
    thread->place = report_thread_place(entry);
    LIST_ADD(thread->process->snapshot->arena, thread->process->described, thread);
}

/* An entry with no live thread is one that has ended, if only since the threads were read. */
static void match_entries(struct process *process) {
    FOR_EACH (entry, process->report->threads) {
        struct thread *thread =
            entry->role == ROLE_PARTY ? process_find_thread(process, (uint32_t)entry->tid) : NULL;
        if (!thread || thread->entry)
            thread = process_add_ended_thread(process, 0, (uint32_t)entry->number);
        if (!thread->entry) describe_by(thread, entry);
    }
}

/* The threads that the library does not know get the numbers after its own. */
static void add_missing_entries(struct process *process) {
    struct arena *arena = process->snapshot->arena;
    const struct source *source = process->source;
    long long last_number = 1;
    FOR_EACH (entry, process->report->threads)
        if (entry->number > last_number) last_number = entry->number;
    const thread_list *both[] = {&process->threads, &process->ended};
    for (int i = 0; i < 2; i++)
        FOR_EACH (thread, *both[i]) {
            if (thread->entry) continue;
            bool is_main = !thread->has_ended && thread->kernel.tid == (uint32_t)process->pid;
            struct report_thread *entry =
                report_thread_new(arena, is_main && !source->remote.root.core ? 1 : ++last_number,
                                  thread->kernel.tid);
            if (thread->has_ended) entry->fate = source->is_forked ? FATE_LOST_IN_FORK : FATE_ENDED;
            describe_by(thread, LIST_ADD(arena, process->report->threads, entry));
        }
}

/* A thread in one of the library's waits has its backtrace from there. But inside an annotated
 * block the thread may be anywhere. */
static void describe_live_thread(struct thread *thread, enum stop_policy policy) {
    struct arena *arena = thread->process->snapshot->arena;
    struct source *source = thread->process->source;
    struct report_thread *entry = thread->entry;
    entry->tid = thread->kernel.tid;
    entry->name = printable(arena, thread->kernel.name);
    python_threads_name(source, thread->kernel.inner_tid, entry);
    entry->state = state_of(&thread->kernel);
    if (thread->kernel.tid == (uint32_t)source->pid && !entry->start)
        entry->start = frames_of_function(arena, "main");
    if (thread->awaits_gil) entry->wait = NULL;
    if (entry->wait && entry->wait->call.id != WAIT_BLOCK) return;
    if (thread->registers.pc)
        entry->backtrace = backtrace_of(thread, policy);
    else if (!entry->backtrace.count)
        return;
    frames_name_thread(arena, entry);
    thread->top = frames_locate(arena, place_new(arena), &entry->backtrace);
    if (!thread->place || thread_unwrapped_lock(thread)) thread->place = thread->top;
}

/* The record's edges have the names from the program's annotations. */
static void take_names_from_edges(struct process *process) {
    struct arena *arena = process->snapshot->arena;
    struct map names = {0};
    FOR_EACH (edge, process->report->edges)
        map_put(arena, &names, MAP_NUMBERS(edge->address, edge->kind.id), edge->name);
    process->report->edges.count = 0;
    FOR_EACH (thread, process->threads)
        FOR_EACH (resource, thread->wait.resources) {
            if (!resource->name && resource->wakers.count)
                resource->name = map_get(
                    &names, MAP_NUMBERS(resource->address, resource->wakers.items[0]->kind));
            if (!resource->name)
                resource->name =
                    symbols_name_or_address(source_symbols(process->source), resource->address);
        }
}

void details_add(struct snapshot *snapshot, enum stop_policy policy, pid_t root) {
    FOR_EACH (process, snapshot->processes) {
        if (process->is_left_out) continue;
        process->report = raw_record_of_process(process->source);
        match_entries(process);
        add_missing_entries(process);
        commands_add(process, root);
    }
    sampler_add(snapshot, policy);
    FOR_EACH (process, snapshot->processes) {
        if (process->is_left_out) continue;
        FOR_EACH (thread, process->threads) describe_live_thread(thread, policy);
        process->report->python_obstacle = python_threads_obstacle(process->source);
        labels_add(process->report);
        take_names_from_edges(process);
    }
}
