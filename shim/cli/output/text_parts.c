#include "shim/cli/output/text_parts.h"

#include "shim/cli/output/words.h"
#include "shim/cli/symbols/frames.h"

void text_parts_site(FILE *out, const char *label, const struct place *site, bool with_callers) {
    if (!site) return;
    fprintf(out, "    %-10s at ", label);
    words_frame(out, site);
    if (with_callers && site->thread) fprintf(out, "  by thread %lld", site->thread);
    fputc('\n', out);
    if (!with_callers) return;
    FOR_EACH (caller, site->callers) {
        if (frames_only_passes_call_on(caller)) continue;
        words_frame_after(out, caller->is_interrupted ? "     interrupting " : "             from ",
                          caller);
        fputc('\n', out);
    }
}

static bool is_folded(const struct place *frame) {
    return frames_is_library(frame) || frames_is_test_framework(frame);
}

/* The first caller of this frame that does more than pass a call on, or null. */
static const struct place *real_caller(const place_list *frames, size_t at) {
    while (++at < frames->count && frames_only_passes_call_on(frames->items[at])) continue;
    return LIST_AT(*frames, at);
}

/* Of a run of the libraries' frames, only the one that the program called says much. Those below
 * the program's outermost frame say nothing. */
static void print_backtrace(FILE *out, const place_list *frames, size_t most) {
    size_t end = most == SIZE_MAX ? 0 : frames->count;
    bool has_python = false;
    while (end && is_folded(frames->items[end - 1])) end--;
    for (size_t i = 0; i < frames->count && most != SIZE_MAX; i++)
        has_python |= frames->items[i]->is_python;
    for (size_t i = 0; i < (end ? end : frames->count); i++) {
        const struct place *frame = frames->items[i],
                           *caller = has_python ? real_caller(frames, i) : LIST_AT(*frames, i + 1);
        if (frame->is_interrupted)
            fputs("      -- the frames above are a signal handler's --\n", out);
        if ((has_python && frames_only_passes_call_on(frame)) ||
            (end && is_folded(frame) && caller && (is_folded(caller) || caller->is_interrupted)))
            continue;
        if (!most--) {
            fputs("      ...\n", out);
            break;
        }
        fprintf(out, "      #%zu ", i);
        words_frame(out, frame);
        fputc('\n', out);
    }
}

void text_parts_heading(FILE *out, const struct report *report,
                        const struct report_thread *thread) {
    fputs("  ", out);
    words_thread(out, report, thread);
    fputc(' ', out);
    words_activity(out, report, thread);
    long long ms = thread->wait ? thread->wait->waited_ms : thread->ended_ms;
    if (ms <= 0 || !report_is_whole_process(report)) return;
    fputs(" (", out);
    words_duration(out, ms);
    fputs(thread->wait ? ")" : " ago)", out);
}

void text_parts_details(FILE *out, const struct report *report, const struct report_thread *thread,
                        size_t most_frames) {
    bool is_whole_process = report_is_whole_process(report);
    text_parts_site(out,
                    thread->wait    ? "waiting"
                    : thread->sleep ? "sleeping"
                                    : "now",
                    report_thread_place(thread), false);
    if (is_whole_process && thread->wait)
        text_parts_site(out, "last woken", thread->wait->signalled, true);
    FOR_EACH (waker, thread->usual_wakers) {
        fputs("    in good runs ended by ", out);
        words_waker(out, report, waker);
        fputs(waker->is_missed ? ", but not yet in this one\n" : "\n", out);
        text_parts_site(out, "", waker->site, true);
    }
    if (thread->wait) text_parts_site(out, "set", thread->wait->was_set, true);
    text_parts_site(out, "last seen", LIST_AT(thread->seen, 0), true);
    text_parts_site(out, "exited", thread->exited, false);
    FOR_EACH (job, thread->jobs) {
        fprintf(out, "    in task `%s`\n", job->name);
        text_parts_site(out, "begun", job->site, false);
    }
    if (thread->start && *thread->start->file && !frames_is_library(thread->start))
        text_parts_site(out, "starts", thread->start, false);
    if (thread->created && !frames_is_library(thread->created))
        text_parts_site(out, "created", thread->created, !is_whole_process);
    print_backtrace(out, &thread->backtrace, most_frames);
}

static void print_promise_title(FILE *out, const struct report_promise *promise) {
    if (promise->kind.id == PROMISE_TEAM)
        fprintf(out, "  shares of `%s`, where a waiter needs %s", promise->name,
                promise->needs == TEAM_ANY   ? "any one holder"
                : promise->needs == TEAM_ALL ? "them all"
                                             : "them all in each round");
    else if (promise->kind.id == PROMISE_SHARE && promise->size > 1)
        fprintf(out, "  %lld shares of `%s`", promise->size, promise->name);
    else if (promise->kind.id == PROMISE_SHARE)
        fprintf(out, "  share of `%s`", promise->name);
    else if (promise->kind.id == PROMISE_GIL)
        fprintf(out, "  %s", promise->name);
    else
        fprintf(out, "  %s `%s`", promise->kind.name, promise->name);
    if (promise->kind.id == PROMISE_TEAM && promise->size)
        fprintf(out, ", with %lld on offer", promise->size);
    else if (promise->status == STATUS_OFFERED)
        fputs(", on offer", out);
}

static void print_owner(FILE *out, const struct report *report,
                        const struct report_promise *promise) {
    const struct report_thread *owner = report_find_thread(report, promise->owner);
    bool was_left = *promise->left.name;
    if (owner) {
        const struct report_job *job =
            promise->depth > 0 ? LIST_AT(owner->jobs, promise->depth - 1) : NULL;
        fputs(was_left                                ? ", left by "
              : promise->kind.id == PROMISE_ANNOTATED ? ", owned by "
                                                      : ", held by ",
              out);
        if (job) fprintf(out, "task `%s` on ", job->name);
        words_thread(out, report, owner);
    }
    if (was_left)
        fprintf(out, ", which %s",
                promise->left.id == CAUSE_DROPPED     ? "dropped it"
                : promise->left.id == CAUSE_JOB_ENDED ? "ended the task that had it"
                                                      : words_fate(owner));
}

static void print_promise(FILE *out, const struct report *report,
                          const struct report_promise *promise) {
    const struct {
        const char *label;
        const struct place *site;
    } sites[] = {{"promised", promise->promised}, {"moved", promise->moved},
                 {"offered", promise->offered},   {"claimed", promise->claimed},
                 {"set", promise->set},           {"taken", promise->taken}};
    if (promise->kind.id == PROMISE_THREAD) return;
    bool is_pool = promise->kind.id == PROMISE_POOL;
    print_promise_title(out, promise);
    print_owner(out, report, promise);
    if (*promise->pool) fprintf(out, " to pool `%s`", promise->pool);
    if (is_pool) fprintf(out, " of size %lld", promise->size);
    fputc('\n', out);
    for (size_t i = 0; i < sizeof sites / sizeof *sites; i++)
        text_parts_site(out, is_pool ? "declared" : sites[i].label, sites[i].site, true);
}

void text_parts_rest(FILE *out, size_t count, size_t shown, const char *things) {
    if (count > shown)
        fprintf(out, "  ... and %zu more %s; --verbose shows them all\n", count - shown, things);
}

void text_parts_promises(FILE *out, const struct report *report, size_t most) {
    for (size_t i = 0; i < report->promises.count && i < most; i++)
        print_promise(out, report, report->promises.items[i]);
    text_parts_rest(out, report->promises.count, most, "promises");
}

void text_parts_need(FILE *out, const struct report *report, const struct report_edge *edge) {
    int kind = edge->kind.id;
    fputs(kind == PROMISE_THREAD  ? "awaits the end of "
          : kind == PROMISE_SHARE ? "awaits a share of "
                                  : "awaits ",
          out);
    if (kind != PROMISE_THREAD && kind != PROMISE_SHARE && kind != PROMISE_TEAM &&
        kind != PROMISE_GIL)
        fprintf(out, "%s ", edge->kind.name);
    if (kind != PROMISE_THREAD) {
        words_object(out, edge->name);
        fputs(kind == PROMISE_TEAM     ? " from any holder of a share, such as "
              : kind == PROMISE_WORKER ? ", which needs a worker such as "
              : kind == PROMISE_ANNOTATED || kind == PROMISE_SHARE ? ", owed by "
                                                                   : ", held by ",
              out);
    }
    words_thread(out, report, report_find_thread(report, edge->to));
}

void text_parts_edge(FILE *out, const struct report *report, const struct report_edge *edge) {
    fputs("  ", out);
    words_thread(out, report, report_find_thread(report, edge->from));
    fputc(' ', out);
    text_parts_need(out, report, edge);
    fputc('\n', out);
}
