#include "shim/cli/output/chain_words.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/output/words.h"

struct writer {
    struct arena *arena;
    struct report_chain *chain;
    bool names_processes;
};

static void add_step(struct writer *writer, const struct thread *thread, const char *text,
                     struct place *site, bool is_detail) {
    LIST_ADD(writer->arena, writer->chain->steps,
             ARENA_NEW(writer->arena, struct report_step, thread->process->report->pid,
                       thread->entry->number, text, site, is_detail));
}

static const char *who_is(struct writer *writer, const struct thread *thread) {
    const struct report *report = thread->process->report;
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    words_thread(out, report, thread->entry);
    if (writer->names_processes)
        fprintf(out, " of process %lld (%s)", report->pid, base_name(report->program));
    return arena_stream_close(&text, writer->arena);
}

static void add_thread(struct writer *writer, const struct thread *thread) {
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    fprintf(out, "%s ", who_is(writer, thread));
    words_activity(out, thread->process->report, thread->entry);
    add_step(writer, thread, arena_stream_close(&text, writer->arena), thread->place, false);
}

static void add_last_signal(struct writer *writer, const struct thread *thread, const char *whom) {
    const struct report_wait *wait = thread->entry->wait;
    if (!wait) return;
    add_step(writer, thread,
             arena_format(writer->arena, "`%s` was last signalled %s this wait began, by %s",
                          wait->object, wait->woken == WOKEN_BEFORE ? "before" : "after", whom),
             wait->signalled, true);
}

/* Where the lock of this step was taken, or its promise made; or null. */
static struct place *site_of(const struct chain_step *step) {
    long long owner = step->next ? step->next->entry->number : 0;
    FOR_EACH (promise, step->thread->process->report->promises)
        if (promise->address == step->edge->resource->address &&
            (promise->owner == owner || step->edge->waker->kind == PROMISE_WORKER) &&
            (promise->taken || promise->promised))
            return promise->taken ? promise->taken : promise->promised;
    return NULL;
}

/* The line between two threads. For a pipe or a child, the sleep's own words have said who is at
 * the other end. */
static void add_edge(struct writer *writer, const struct chain_step *step) {
    const struct waker *waker = step->edge->waker;
    const char *name = step->edge->resource->name, *text,
               *whom = step->next ? who_is(writer, step->next)
                                  : arena_format(writer->arena, "tid %u", waker->tid);
    if (waker->kind == RESOURCE_LAST_WAKER) {
        add_last_signal(writer, step->thread, whom);
        return;
    }
    if (waker->kind == PROMISE_THREAD)
        text = arena_format(writer->arena, "it awaits the end of %s", whom);
    else if (waker->kind == PROMISE_SHARE)
        text = arena_format(writer->arena, "a share of `%s` is owed by %s", name, whom);
    else if (waker->kind == PROMISE_ANNOTATED)
        text = arena_format(writer->arena, "`%s` is owed by %s", name, whom);
    else if (waker->kind == PROMISE_WORKER)
        text = arena_format(writer->arena, "`%s` needs a worker such as %s", name, whom);
    else if (waker->kind == PROMISE_GIL)
        text = arena_format(writer->arena, "%s is held by %s", name, whom);
    else if (step->edge->resource->address)
        text = arena_format(writer->arena, "`%s` is held by %s", name, whom);
    else if (waker->kind == RESOURCE_SHARED_MEMORY)
        text = arena_format(writer->arena, "that is in memory which it shares with process %d (%s)",
                            waker->pid, waker->name ? waker->name : "");
    else if (step->thread->descriptor_count > DESCRIPTORS_SHOWN && waker->kind != RESOURCE_CHILD)
        text = arena_format(writer->arena, "one of its descriptors leads to process %d (%s)",
                            waker->pid, waker->name);
    else
        return;
    add_step(writer, step->thread, text, site_of(step), true);
}

static void add_dead_end(struct writer *writer, const struct thread *thread) {
    const struct report_wait *wait = thread->entry->wait;
    if (wait && wait->signalled)
        add_last_signal(writer, thread,
                        arena_format(writer->arena, "thread %lld", wait->signalled->thread));
    else if (wait && wait->call.id >= 0 &&
             kinds_wait_is(wait->call.id, RETAKES_MUTEX | ADVISE_SEMAPHORE))
        add_step(
            writer, thread,
            arena_format(writer->arena, "vow has no record of any wake-up on `%s`", wait->object),
            NULL, true);
}

static void add_lines(struct writer *writer, const struct chain_step *step) {
    if (step->left_out) {
        add_step(
            writer, step->thread,
            arena_format(writer->arena, "... and so on, through %zu more threads", step->left_out),
            NULL, false);
        return;
    }
    add_thread(writer, step->thread);
    if (step->edge)
        add_edge(writer, step);
    else
        add_dead_end(writer, step->thread);
}

void chain_words_add(const struct explanation *explanation) {
    struct report *report = explanation->process->report;
    struct arena *arena = report->arena;
    FOR_EACH (chain, explanation->chains) {
        struct writer writer = {arena, arena_alloc(arena, sizeof *writer.chain),
                                chain->spans_processes};
        LIST_ADD(arena, report->chains, writer.chain);
        FOR_EACH (step, chain->steps) add_lines(&writer, step);
    }
    if (explanation->chains.count && explanation->chains.items[0]->is_circle &&
        report->kind == FINDING_TIMEOUT)
        LIST_ADD(arena, report->notes, "these waits form a circle");
    if (explanation->lead) report->lead = explanation->lead->entry->number;
    report->reason = (int)explanation->reason;
    report->is_brief |= explanation->is_launcher;
    report->is_explained = true;
}

/* The processes that have no details are at the end of a long circle. */
struct report_chain *chain_words_of_circle(const struct verdict *verdict) {
    struct arena *arena = verdict->process->snapshot->arena;
    struct writer writer = {arena, arena_alloc(arena, sizeof *writer.chain), true};
    struct chain_step step = {0};
    for (size_t i = 0; i < verdict->circle.count && !step.left_out; i++) {
        const struct verdict_member *member = verdict->circle.items[i];
        if (i && member->thread->process->is_left_out)
            step.left_out = verdict->circle.count - i;
        else
            step = (struct chain_step){.thread = member->thread, .edge = member->edges.items[0]};
        add_lines(&writer, &step);
    }
    return writer.chain;
}
