#include "shim/cli/output/opening.h"

#include "shim/cli/base/map.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/output/focus.h"
#include "shim/cli/output/page.h"
#include "shim/cli/output/text_parts.h"
#include "shim/cli/output/words.h"
#include "shim/cli/symbols/frames.h"

#include <string.h>

/* A hunt prints one line before it. */
enum { MOST_LINES = 14, MOST_PROMISES = 2, INDENT = 2, SUB_INDENT = 4 };

/* Each member of the cast comes a step after the one before. So its minor lines give way to the
 * next two members, and a note to none but the first few. */
enum { ALWAYS, FIRST = 1, STEP = 10, MAJOR = 5, NOTE = 15, MINOR = 25, EXTRA = 1000 };

struct writer {
    struct page page;
    const struct report *report;
    const struct place *focus; /* until its source has been shown */
    struct map signalled;      /* the objects whose last wake-up has been told */
    struct arena_stream text;
};

static FILE *begin(struct writer *writer) { return arena_stream_open(&writer->text); }

static const char *end(struct writer *writer) {
    return arena_stream_close(&writer->text, writer->page.arena);
}

static const char *tied_frame(struct arena *arena, const char *before, const struct place *frame) {
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    fputs(before, out);
    words_short_frame(out, frame);
    char *tied = arena_stream_close(&text, arena);
    for (char *at = tied; (at = strchr(at, ' '));) *at = PAGE_TIE;
    return tied;
}

static const char *with_caller(struct arena *arena, const char *text, const struct place *caller) {
    return arena_format(arena, "%s, %s", text, tied_frame(arena, "from ", caller));
}

static void add_source(struct writer *writer, const struct page_item *item,
                       const struct place *frame) {
    const struct place *focus = writer->focus;
    if (!focus || focus->line != frame->line || strcmp(focus->file, frame->file) != 0) return;
    writer->focus = NULL;
    page_write(&writer->page, page_add(&writer->page, item->priority + MAJOR + 1, item),
               SUB_INDENT + 2, 1,
               arena_format(writer->page.arena, "%lld | %s", focus->line, writer->report->source));
}

/* Adds "LEAD-IN at PLACE, from CALLER". It starts at the outermost helper and always goes one frame
 * further, and then as far as fills the line. A script's line is never left out. `thread` is null
 * unless it is there now. */
static void add_place(struct writer *writer, struct page_item *item, const char *lead_in,
                      const struct report *process, const struct report_thread *thread,
                      struct place *site) {
    struct arena *arena = writer->page.arena;
    struct calls calls = focus_calls(arena, process, thread, site);
    size_t at = calls.first_own ? calls.first_own - 1 : 0, least = at + 2;
    const char *text = arena_format(arena, "%s%s%s", lead_in, *lead_in ? " " : "",
                                    tied_frame(arena, "at ", calls.frames.items[at]));
    if (thread && thread->busy && site == thread->busy->within && !at &&
        thread->busy->last_line > site->line)
        text = arena_format(arena, "%s to %lld", text, thread->busy->last_line);
    const struct place *script = frames_find_script(&calls.frames, at);
    for (at++; at < calls.frames.count; at++) {
        const char *longer = with_caller(arena, text, calls.frames.items[at]);
        size_t room = page_height(SUB_INDENT, text) +
                      (item->priority == FIRST && page_height(SUB_INDENT, text) < 2);
        if (!*calls.frames.items[at]->function) break; /* the details have the offsets */
        if (at >= least && page_height(SUB_INDENT, longer) > room) break;
        text = longer;
    }
    if (script && script == frames_find_script(&calls.frames, at))
        text = with_caller(arena, text, script);
    page_write(&writer->page, item, SUB_INDENT, 3, text);
    add_source(writer, item, calls.frames.items[calls.first_own]);
}

static void add_fact(struct writer *writer, const struct page_item *about, int rank,
                     const char *lead_in, const struct report *process, struct place *site) {
    struct page_item *item = page_add(&writer->page, about->priority + rank, about);
    if (site)
        add_place(writer, item, lead_in, process, NULL, site);
    else
        page_write(&writer->page, item, SUB_INDENT, 2, lead_in);
}

static void print_who(FILE *out, const struct writer *writer, const struct report *process,
                      const struct report_thread *thread) {
    words_thread(out, process, thread);
    if (process != writer->report ||
        (process->processes.count && thread->start && !strcmp(thread->start->function, "main")))
        fprintf(out, " of %s[%lld]", base_name(process->program), process->pid);
}

/* The first of its edges that is no guess, or null. */
static const struct report_edge *edge_from(const struct report *process,
                                           const struct report_thread *thread) {
    FOR_EACH (edge, process->edges)
        if (edge->from == thread->number && edge->kind.id != RESOURCE_LAST_WAKER) return edge;
    return NULL;
}

/* The library reports its own findings at once, so their times say nothing. */
static bool is_worth_telling(const struct report *process, long long ms) {
    return ms > (report_is_whole_process(process) ? 0 : 1000);
}

/* The address of a condvar or a semaphore tells a reader nothing. */
static void print_wait(FILE *out, const struct report *process,
                       const struct report_thread *thread) {
    const struct report_wait *wait = thread->wait;
    const struct report_edge *edge = edge_from(process, thread);
    const struct report_thread *owner =
        edge && !edge->pid ? report_find_thread(process, edge->to) : NULL;
    const char *name = edge             ? edge->name
                       : *wait->promise ? wait->promise
                       : wait->was_set && wait->site && *wait->site->expression
                           ? wait->site->expression
                           : wait->object;
    bool is_join = (wait->call.id >= 0 && kinds_holders((unsigned)wait->call.id) == BY(THREAD)) ||
                   (edge && edge->kind.id == PROMISE_THREAD);
    bool tells_time = !wait->timed && is_worth_telling(process, wait->waited_ms);
    fputs(tells_time ? "has waited " : "waits", out);
    if (tells_time) words_duration(out, wait->waited_ms);
    if (wait->call.id != WAIT_GIL)
        fprintf(out, " in %s%s", wait->call.id == WAIT_STREAM_LOCK ? "stdio" : wait->call.name,
                wait->timed ? " (timed)" : "");
    if (edge && edge->kind.id == RESOURCE_SHARED_MEMORY) {
        fprintf(out, ", in memory that it shares with process %lld", edge->pid);
    } else if (!is_join && (edge || strncmp(name, "0x", 2) != 0)) {
        fputs(" for ", out);
        words_object(out, name);
    }
    if (!owner) return;
    fputs(is_join                           ? " for "
          : edge->kind.id == PROMISE_WORKER ? ", which needs a worker such as "
          : edge->kind.id == PROMISE_ANNOTATED || edge->kind.id == PROMISE_SHARE ? ", owed by "
                                                                                 : ", held by ",
          out);
    words_thread(out, process, owner);
}

static void print_deed(FILE *out, const struct report *process,
                       const struct report_thread *thread) {
    const struct report_edge *edge =
        report_is_whole_process(process) ? NULL : edge_from(process, thread);
    if (thread->fate != FATE_ALIVE) {
        fputs(words_fate(thread), out);
        if (!is_worth_telling(process, thread->ended_ms)) return;
        fputc(' ', out);
        words_duration(out, thread->ended_ms);
        fputs(" ago", out);
    } else if (process->kind == FINDING_LOCK_ORDER && thread->wait) {
        fputs("takes ", out);
        words_object(out, thread->wait->object);
    } else if (edge) {
        text_parts_need(out, process, edge);
    } else if (thread->wait && !thread->sleep && !thread->busy && thread->state <= STATE_ASLEEP) {
        print_wait(out, process, thread);
    } else {
        words_activity(out, process, thread);
    }
}

static const char *plain_name(const struct place *frame) {
    const char *name = frame->function + strspn(frame->function, "_");
    return strncmp(name, "GI_", 3) != 0 ? name : name + 3 + strspn(name + 3, "_");
}

/* The library function that the program called at this frame, if that says more than its wait; or
 * "". */
static const char *callee_at(const struct report_thread *thread, size_t at) {
    while (at && frames_only_passes_call_on(thread->backtrace.items[at - 1])) at--;
    const char *name = at ? plain_name(thread->backtrace.items[at - 1]) : "",
               *call = thread->wait    ? thread->wait->call.name
                       : thread->sleep ? thread->sleep->call
                                       : "";
    /* Each version of Python has other names for this. */
    if (strstr(name, "acquire") && frames_is_pythons(thread->backtrace.items[at - 1]) &&
        !thread->backtrace.items[at - 1]->is_python)
        return "acquire";
    bool is_plumbing = (*call && strstr(name, call)) || strstr(name, "::") ||
                       strstr(name, "thread_") || strstr(name, "glibcxx") ||
                       !strncmp(name, "vow_", 4) || strstr(name, "sleep") ||
                       !strcmp(name, "syscall");
    return is_plumbing || (at && strstr(thread->backtrace.items[at - 1]->module, "libvow")) ? ""
                                                                                            : name;
}

static const char *lead_in_of_site(struct writer *writer, const struct report_thread *thread,
                                   const struct place *site) {
    const char *callee = "";
    bool is_past = false, exits = false;
    for (size_t i = 0; i < thread->backtrace.count; i++) {
        const struct place *frame = thread->backtrace.items[i];
        exits |= is_past && !strcmp(plain_name(frame), "exit");
        if (is_past || !place_is_same_call(frame, site)) continue;
        callee = callee_at(thread, i);
        is_past = true;
    }
    if (thread->busy && site == thread->busy->within)
        return thread->busy->spins ? "it loops" : "always";
    return arena_format(writer->page.arena, "%s%s%s%s", exits ? "during exit," : "",
                        exits && *callee ? " " : "", *callee ? "in " : "", callee);
}

static void add_interruption(struct writer *writer, const struct page_item *about,
                             const struct cast_member *member) {
    const struct report_thread *thread = member->thread;
    const place_list *frames = &thread->backtrace;
    size_t first = report_thread_interrupted_at(thread), own = first;
    if (!first) return;
    while (own + 1 < frames->count && frames_is_library(frames->items[own])) own++;
    const char *callee = own > first ? plain_name(frames->items[own - 1]) : "";
    FILE *out = begin(writer);
    size_t handler = first - 1;
    while (handler && frames_is_library(frames->items[handler])) handler--;
    fputs("in the signal handler ", out);
    words_short_frame(out, frames->items[handler]);
    fputs(", which interrupted ", out);
    words_short_name(out, *callee && !strstr(callee, "::") ? callee : "the code");
    add_place(writer, page_add(&writer->page, about->priority + 1, about), end(writer),
              member->process, thread, frames->items[own]);
}

static void add_promise(struct writer *writer, const struct page_item *about,
                        const struct report *process, const struct report_promise *promise,
                        const char *before) {
    bool is_share = promise->kind.id == PROMISE_SHARE;
    struct place *site = promise->taken     ? promise->taken
                         : promise->claimed ? promise->claimed
                         : promise->moved   ? promise->moved
                         : promise->offered ? promise->offered
                         : promise->set     ? promise->set
                                            : promise->promised;
    FILE *out = begin(writer);
    fprintf(out, "%s%s", before, is_share ? "a share of " : "");
    words_object(out, promise->name);
    if (site)
        fprintf(out, "%s %s", *before ? "," : " was",
                site == promise->taken     ? "taken"
                : site == promise->claimed ? "claimed"
                : site == promise->moved   ? "last moved"
                : site == promise->offered ? "offered"
                : site == promise->set     ? "set"
                                           : "promised");
    add_fact(writer, about, MAJOR, end(writer), process, site);
}

static void add_holdings(struct writer *writer, const struct page_item *about,
                         const struct cast_member *member) {
    bool has_ended = member->thread->fate != FATE_ALIVE;
    int count = 0;
    const struct place *previous = NULL;
    FOR_EACH (promise, member->process->promises) {
        /* Several locks from one place are one mistake. */
        if (previous && promise->taken && !strcmp(previous->offset, promise->taken->offset) &&
            promise->owner == member->thread->number && report_is_whole_process(member->process))
            continue;
        if (promise->owner != member->thread->number || promise->kind.id == PROMISE_THREAD ||
            count++ >= MOST_PROMISES)
            continue;
        previous = promise->taken;
        add_promise(writer, about, member->process, promise,
                    *promise->left.name || has_ended ? "it left with "
                    : promise->kind.id == PROMISE_ANNOTATED || promise->kind.id == PROMISE_SHARE
                        ? "it owes "
                        : "it holds ");
    }
}

static void add_waiters(struct writer *writer, const struct page_item *about,
                        const struct report *process, const struct report_wait *destroy) {
    size_t count = 0;
    FOR_EACH (thread, process->threads)
        count +=
            thread->wait && thread->wait != destroy && thread->wait->address == destroy->address;
    add_fact(writer, about, MAJOR,
             !count ? process->lost_in_fork ? "the condvar has a waiter that did not survive fork"
                                            : "the condvar counts a waiter, but vow sees none"
                    : arena_format(writer->page.arena, "%zu thread%s on that condvar", count,
                                   count > 1 ? "s still wait" : " still waits"),
             process, NULL);
}

/* The job or callback that would take the promise over has not begun. */
static void add_offer(struct writer *writer, const struct page_item *about,
                      const struct cast_member *member) {
    const struct report_wait *wait = member->thread->wait;
    if (!wait || !*wait->promise || !report_is_whole_process(member->process)) return;
    FOR_EACH (promise, member->process->promises)
        if (promise->status == STATUS_OFFERED && promise->offered &&
            !strcmp(promise->name, wait->promise)) {
            add_fact(writer, about, MAJOR, "no task has claimed that since it was offered",
                     member->process, promise->offered);
            return;
        }
}

static void add_wake_up(struct writer *writer, const struct page_item *about,
                        const struct cast_member *member) {
    const struct report_wait *wait = member->thread->wait;
    const struct report *process = member->process;
    if (!wait || wait->call.id < 0 || !report_is_whole_process(process) ||
        edge_from(process, member->thread))
        return;
    if (wait->call.id == WAIT_COND_DESTROY) {
        add_waiters(writer, about, process, wait);
        return;
    }
    struct place *site = wait->was_set ? wait->was_set : wait->signalled;
    if (site && map_get(&writer->signalled, MAP_NUMBERS(process->pid, wait->address))) return;
    map_put(writer->page.arena, &writer->signalled, MAP_NUMBERS(process->pid, wait->address), site);
    if (!site) {
        if (kinds_wait_is((unsigned)wait->call.id, RETAKES_MUTEX | ADVISE_SEMAPHORE) &&
            wait->waited_ms > 0 && !member->is_extra && !member->thread->usual_wakers.count &&
            !(wait->site && frames_is_pythons(wait->site)))
            add_fact(writer, about, MINOR, "vow has no record of any wake-up for this wait",
                     process, NULL);
        return;
    }
    const struct report_thread *waker = report_find_thread(process, site->thread);
    FILE *out = begin(writer);
    bool has_gap = wait->gap_ms > 0 && !wait->timed;
    fputs(wait->was_set                     ? "it sleeps on after its vow_set"
          : wait->call.id == WAIT_SEMAPHORE ? "last posted "
                                            : "last signalled ",
          out);
    if (!wait->was_set && has_gap) words_duration(out, wait->gap_ms);
    if (!wait->was_set)
        fputs(wait->woken != WOKEN_BEFORE ? "during this wait"
              : has_gap                   ? " before this wait"
                                          : "before this wait",
              out);
    fputs(", by ", out);
    if (waker == member->thread)
        fputs("itself", out);
    else if (waker)
        words_thread(out, process, waker);
    else
        fprintf(out, "thread %lld", site->thread);
    add_fact(writer, about, member->is_extra || process->history ? MINOR : MAJOR, end(writer),
             process, site);
}

static void add_usual_waker(struct writer *writer, const struct page_item *about, int rank,
                            const struct report *process, const struct report_waker *waker) {
    add_fact(writer, about, rank, end(writer), process, waker->site);
    if (rank == 1 && (waker->is_missed || waker->has_changed))
        add_fact(writer, about, NOTE,
                 waker->has_changed ? "that code has changed since" : "this run has not been there",
                 process, NULL);
}

static bool woke_last(const struct report_thread *thread, const struct report_waker *waker) {
    const struct place *last = thread->wait ? thread->wait->signalled : NULL;
    return last && waker->site && last->thread == waker->thread && last->line == waker->site->line;
}

/* The wake-up that the lead has not given stands under the lead. */
static void add_usual_wakers(struct writer *writer, const struct page_item *about,
                             const struct cast_member *member) {
    enum { MOST_WAKERS = 3 };
    const struct report *process = member->process;
    const struct report_thread *thread = member->thread;
    const struct report_waker *missing = focus_usual_waker(process);
    bool is_the_leads = missing && process->lead && missing->thread == process->lead;
    for (size_t i = 0; i < thread->usual_wakers.count && i < MOST_WAKERS; i++) {
        const struct report_waker *waker = thread->usual_wakers.items[i];
        bool is_missing = missing && waker == missing;
        if ((is_missing && is_the_leads) || (i && member->is_extra) ||
            (!missing && woke_last(thread, waker)))
            continue;
        FILE *out = begin(writer);
        fputs(i ? "in good runs also ended by " : "in good runs ended by ", out);
        words_waker(out, process, waker);
        add_usual_waker(writer, about, is_missing ? 1 : i ? NOTE + (int)i : MAJOR, process, waker);
    }
}

static void add_missing_wake_up(struct writer *writer, const struct page_item *about,
                                const struct cast_member *member) {
    const struct report *process = member->process;
    const struct report_waker *missing = focus_usual_waker(process);
    if (!missing || missing->thread != process->lead || member->thread->number != process->lead)
        return;
    fprintf(begin(writer), "in good runs it wakes thread %lld", process->history->waiter);
    add_usual_waker(writer, about, 1, process, missing);
}

static void add_ended(struct writer *writer, struct page_item *item,
                      const struct cast_member *member) {
    const struct report_thread *thread = member->thread;
    struct place *site = focus_place_of(thread);
    if (thread->fate == FATE_LOST_IN_FORK) {
        page_write(&writer->page, item, SUB_INDENT, 2,
                   "this process is the child, and got only the thread that called fork");
        return;
    }
    if (site)
        add_place(writer, item,
                  site == thread->exited    ? ""
                  : site == thread->start   ? "its routine is"
                  : site == thread->created ? "created"
                                            : "last seen",
                  member->process, NULL, site);
    if (thread->created && site != thread->created && !frames_is_library(thread->created))
        add_fact(writer, item, MINOR, "created", member->process, thread->created);
}

/* The set comes first. What it does now matters if it has yet to get to the wake-up. */
static void add_setter(struct writer *writer, struct page_item *item,
                       const struct cast_member *member, const struct report_thread *sleeper) {
    const struct report *process = member->process;
    FILE *out = begin(writer);
    print_who(out, writer, process, member->thread);
    fprintf(out, " made a vow_set, but thread %lld sleeps on", sleeper->number);
    page_write(&writer->page, item, INDENT, 2, end(writer));
    add_place(writer, item, "", process, NULL, sleeper->wait->was_set);
    struct place *now = report_thread_place(member->thread);
    if (now && member->thread->fate == FATE_ALIVE) {
        out = begin(writer);
        fputs("since then it ", out);
        print_deed(out, process, member->thread);
        const char *deed = end(writer);
        add_place(writer, page_add(&writer->page, item->priority + MAJOR, item), deed, process,
                  member->thread, now);
    }
    map_put(writer->page.arena, &writer->signalled,
            MAP_NUMBERS(process->pid, sleeper->wait->address), sleeper->wait->was_set);
}

static void add_member(struct writer *writer, const struct cast_member *member, int priority) {
    const struct report *process = member->process;
    const struct report_thread *thread = member->thread;
    struct page_item *item = page_add(&writer->page, priority, NULL);
    const struct report_thread *sleeper = focus_not_woken(process);
    if (sleeper && sleeper != thread && sleeper->wait->was_set->thread == thread->number) {
        add_setter(writer, item, member, sleeper);
        return;
    }
    bool acts = process->site && thread->number == process->thread;
    FILE *out = begin(writer);
    if (thread->jobs.count)
        fprintf(out, "task `%s` on ", thread->jobs.items[thread->jobs.count - 1]->name);
    print_who(out, writer, process, thread);
    fputc(' ', out);
    if (acts && thread->fate == FATE_ALIVE)
        fputs(process->cause.id == CAUSE_JOB_ENDED ? "ended" : "did that", out);
    else
        print_deed(out, process, thread);
    if (member->alike)
        fprintf(out, "; %zu more thread%s likewise", member->alike, member->alike > 1 ? "s" : "");
    page_write(&writer->page, item, INDENT, priority == FIRST ? 3 : 2, end(writer));
    struct place *site = acts ? process->site : focus_place_of(thread);
    if (thread->fate != FATE_ALIVE && !acts)
        add_ended(writer, item, member);
    else if (site)
        add_place(writer, item, acts ? "" : lead_in_of_site(writer, thread, site), process, thread,
                  site);
    if (thread->fate == FATE_ALIVE && site && frames_is_library(site) && thread->created &&
        !frames_is_library(thread->created) && !member->is_extra)
        add_fact(writer, item, MINOR, "created", process, thread->created);
    add_interruption(writer, item, member);
    add_offer(writer, item, member);
    add_missing_wake_up(writer, item, member);
    add_usual_wakers(writer, item, member);
    add_wake_up(writer, item, member);
    add_holdings(writer, item, member);
}

static const char *without_folder(const char *command) {
    const char *slash = *command == '/' ? memrchr(command, '/', strcspn(command, " ")) : NULL;
    return slash ? slash + 1 : command;
}

/* A command with no arguments says no more than the program's name does. */
static void add_test(struct writer *writer) {
    const struct report *report = writer->report;
    const struct report_test *test = LIST_AT(report->tests, 0);
    if (!test ||
        !(*test->name || *test->under || strchr(test->command, ' ') || report->tests.count > 1))
        return;
    FILE *out = begin(writer);
    if (report->tests.count > 1)
        fprintf(out, "in %zu commands, such as ", report->tests.count);
    else
        fputs("in ", out);
    struct report_test shown = *test;
    shown.command = without_folder(test->command);
    shown.under = without_folder(test->under);
    words_test(out, &shown);
    page_write(&writer->page, page_add(&writer->page, ALWAYS, NULL), INDENT, 1, end(writer));
}

/* Where the lead has ended, any other thread that has may be the one that is missed. */
static void add_other_ended(struct writer *writer, const cast_list *cast) {
    struct map named = {0};
    size_t count = 0;
    FOR_EACH (member, *cast)
        if (member->thread->fate != FATE_ALIVE && !member->is_extra)
            map_put(writer->page.arena, &named, map_text(report_thread_label(member->thread)),
                    writer);
    if (!named.table || !report_is_whole_process(writer->report) || writer->report->history) return;
    FILE *out = begin(writer);
    FOR_EACH (thread, writer->report->threads) {
        const char *label = report_thread_label(thread);
        if (thread->fate == FATE_ALIVE || thread->is_joined || !*label ||
            map_get(&named, map_text(label)))
            continue;
        map_put(writer->page.arena, &named, map_text(label), writer);
        fputs(count++ ? ", " : "these threads have ended too: ", out);
        words_short_name(out, label);
    }
    page_write(&writer->page, page_add(&writer->page, NOTE, NULL), INDENT, 2, end(writer));
}

static void add_rest(struct writer *writer, const struct page_item *headline) {
    const struct report *report = writer->report;
    int count = 0;
    FOR_EACH (promise, report->promises)
        if (!promise->owner && promise->kind.id == PROMISE_ANNOTATED &&
            !report_is_whole_process(report) && count++ < MOST_PROMISES)
            add_promise(writer, headline, report, promise, "");
    FOR_EACH (note, report->notes)
        page_write(&writer->page, page_add(&writer->page, NOTE, NULL), INDENT, 2,
                   arena_format(writer->page.arena, "note: %s", note));
    if (*report->doubt)
        page_write(&writer->page, page_add(&writer->page, FIRST + 1, NULL), INDENT, 2,
                   arena_format(writer->page.arena, "not proved: %s", report->doubt));
}

void opening_print(FILE *out, const struct report *report, const cast_list *cast, bool colour) {
    struct arena *arena = arena_new();
    struct writer writer = {.page.arena = arena,
                            .report = report,
                            .focus = *report->source ? focus_place(arena, report) : NULL};
    const char *kind = arena_format(arena, "vow: %s:", words_kind(report));
    struct page_item *headline = page_add(&writer.page, ALWAYS, NULL);
    page_write(&writer.page, headline, 0, 3, arena_format(arena, "%s %s", kind, report->summary));
    add_test(&writer);
    for (size_t i = 0; i < cast->count; i++)
        add_member(&writer, cast->items[i],
                   FIRST + STEP * (int)i + (i && cast->items[i]->is_extra ? EXTRA : 0));
    add_other_ended(&writer, cast);
    add_rest(&writer, headline);
    const char *text = page_finish(&writer.page, MOST_LINES);
    int rest = (int)(strlen(headline->text) - strlen(kind) - 1);
    if (colour) fprintf(out, "\033[1;31m%s\033[0;1m%.*s\033[0m", kind, rest, text + strlen(kind));
    fputs(colour ? text + strlen(kind) + rest : text, out);
    arena_release(arena);
}

const char *opening_in_short(struct arena *arena, const struct report *report) {
    enum { ROOM = PAGE_WIDTH - sizeof "SUMMARY (vow):" };
    const struct place *place = focus_place(arena, report);
    bool is_proof = report->kind != FINDING_TIMEOUT && report->kind != FINDING_LOCK_ORDER;
    const char *verdict =
        arena_format(arena, "%s%s", words_kind(report), is_proof ? "" : " (no proof)");
    if (!place) return verdict;
    struct arena_stream text;
    struct place shown = *place;
    shown.file = base_name(place->file);
    words_short_frame(arena_stream_open(&text), &shown);
    const char *where = arena_stream_close(&text, arena), *shorter;
    while (strlen(verdict) + strlen(" at ") + strlen(where) > ROOM &&
           ((shorter = strstr(where, "::")) || (*place->file && (shorter = strchr(where, ' ')))))
        where = shorter + strspn(shorter, ": ");
    return arena_format(arena, "%s at %s", verdict, where);
}
