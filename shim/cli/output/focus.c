#include "shim/cli/output/focus.h"

#include "shim/cli/symbols/frames.h"
#include "shim/cli/symbols/labels.h"

#include <string.h>

enum { MOST_FRAMES = 8 };

const struct report_thread *focus_thread(const struct report *report) {
    const struct report_thread *thread =
        report_find_thread(report, report->lead      ? report->lead
                                   : report->history ? report->history->waiter
                                                     : report->thread);
    if (!thread && report->chains.count)
        FOR_EACH (step, report->chains.items[0]->steps)
            if (!thread && step->pid == report->pid)
                thread = report_find_thread(report, step->thread);
    return thread ? thread : LIST_AT(report->threads, 0);
}

static bool is_same_line(const struct place *one, const struct place *other) {
    return one->line == other->line && !strcmp(one->file, other->file) &&
           !strcmp(one->function, other->function);
}

static bool has_other_caller(const struct place *site, const struct place *frame,
                             const struct place *caller) {
    return site && site->callers.count && is_same_line(site, frame) &&
           !is_same_line(site->callers.items[0], caller) &&
           strcmp(site->callers.items[0]->function, site->function) != 0;
}

static bool is_shared(const struct report *report, const struct place *frame,
                      const struct place *caller) {
    FOR_EACH (thread, report->threads)
        if (has_other_caller(report_thread_place(thread), frame, caller) ||
            has_other_caller(thread->created, frame, caller) ||
            (thread->wait && has_other_caller(thread->wait->signalled, frame, caller)))
            return true;
    FOR_EACH (promise, report->promises)
        if (has_other_caller(promise->taken, frame, caller)) return true;
    return false;
}

/* It takes two of three signs: its name, a file of its own, and several callers in the report. */
static bool is_helper(const struct report *report, const struct place *frame,
                      const struct place *caller) {
    if (!*caller->file || caller->is_python) return false;
    int signs = labels_is_helpers_name(frame->function) + (strcmp(frame->file, caller->file) != 0);
    return signs == 2 || (signs && is_shared(report, frame, caller));
}

static place_list callers_of(const struct report_thread *thread, const struct place *site) {
    for (size_t i = 0; thread && i < thread->backtrace.count; i++) {
        const struct place *frame = thread->backtrace.items[i];
        if (place_is_same_call(frame, site))
            return (place_list){.items = thread->backtrace.items + i + 1,
                                .count = thread->backtrace.count - i - 1};
    }
    return site->callers;
}

struct calls focus_calls(struct arena *arena, const struct report *report,
                         const struct report_thread *thread, struct place *site) {
    struct calls calls = {0};
    place_list callers = callers_of(thread, site);
    LIST_ADD(arena, calls.frames, site);
    FOR_EACH (frame, callers) {
        if (frame->is_interrupted || calls.frames.count == MOST_FRAMES ||
            frames_is_test_framework(frame))
            break;
        /* gcc may split a function in two, and then shows one part as inlined in the other. */
        const struct place *inner = calls.frames.items[calls.frames.count - 1];
        if (place_is_same_call(frame, inner)) continue;
        if (!frames_is_library(frame) && (*frame->file || !*site->file))
            LIST_ADD(arena, calls.frames, frame);
    }
    /* A function that sleeps and polls holds the condition itself. */
    bool polls = thread && thread->sleep && strstr(thread->sleep->call, "nanosleep");
    while (
        calls.first_own + 1 < calls.frames.count &&
        (!polls || labels_has_any_word(calls.frames.items[calls.first_own]->function, ",sleep,")) &&
        is_helper(report, calls.frames.items[calls.first_own],
                  calls.frames.items[calls.first_own + 1]))
        calls.first_own++;
    return calls;
}

struct place *focus_place_of(const struct report_thread *thread) {
    if (thread->busy && thread->busy->within) return thread->busy->within;
    if (thread->fate == FATE_ALIVE) return report_thread_place(thread);
    if (thread->exited) return thread->exited;
    if (thread->seen.count) return thread->seen.items[0];
    bool has_routine = thread->start && *thread->start->file && !*thread->label &&
                       !frames_is_library(thread->start);
    return has_routine ? thread->start : thread->created;
}

const struct report_thread *focus_not_woken(const struct report *report) {
    FOR_EACH (waiter, report->threads)
        if (report->reason == ODD_NOT_WOKEN && waiter->oddity == ODD_NOT_WOKEN && waiter->wait &&
            waiter->wait->was_set)
            return waiter;
    return NULL;
}

const struct report_waker *focus_usual_waker(const struct report *report) {
    const struct report_thread *waiter =
        report->history ? report_find_thread(report, report->history->waiter) : NULL;
    return waiter ? LIST_AT(waiter->usual_wakers, 0) : NULL;
}

static struct place *site_of(const struct report *report, const struct report_thread *thread) {
    const struct report_promise *promise = LIST_AT(report->promises, 0);
    if (report->site) return report->site;
    if (report->kind == FINDING_ABANDONED_LOCK && promise && promise->taken) return promise->taken;
    const struct report_thread *sleeper = focus_not_woken(report);
    if (sleeper) return sleeper->wait->was_set;
    const struct report_waker *usual = focus_usual_waker(report);
    if (usual && usual->site && usual->thread == report->lead && report->reason != ODD_SPINS &&
        !(report->lead && thread && thread->exited))
        return usual->site;
    struct place *site = thread ? focus_place_of(thread) : NULL;
    if (!site && promise) site = promise->promised;
    FOR_EACH (other, report->threads) {
        struct place *place = report_thread_place(other);
        if (!site ||
            (site->is_python && frames_is_library(site) && place && !frames_is_library(place)))
            site = place;
    }
    return site;
}

const struct place *focus_place(struct arena *arena, const struct report *report) {
    const struct report_thread *thread = focus_thread(report);
    struct place *site = site_of(report, thread);
    if (!site) return NULL;
    struct calls calls =
        focus_calls(arena, report, thread && thread->fate == FATE_ALIVE ? thread : NULL, site);
    return calls.frames.items[calls.first_own];
}
