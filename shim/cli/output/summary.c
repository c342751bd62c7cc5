#include "shim/cli/output/summary.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/output/fingerprint.h"
#include "shim/cli/output/focus.h"
#include "shim/cli/output/notes.h"
#include "shim/cli/output/source_line.h"
#include "shim/cli/output/state_report.h"
#include "shim/cli/output/words.h"

#include <string.h>

enum { MOST_NAMED = 4 };

/* A headline is the first line of a report. In it %t is the thread or its job, %f that thread's
 * fate, %p the promises, %o the object, %a the attempted act, %n the number of threads involved, %c
 * that of the processes, %y its part in a cycle, %s the time limit and %l the lead. A kind's own
 * headline is for a report with no cause. */
static const struct {
    const char *headline, *meaning;
} kinds[] = {
    [FINDING_OMITTED_SET] = {"a thread waits for %p, whose owner has gone without setting it",
                             "A thread or job ended while it owed a wake-up"},
    [FINDING_BAD_SET] = {"%t", "A promise was set by a task that does not own it"},
    [FINDING_BAD_MOVE] = {"%t", "A promise was handed over by a task that does not own it"},
    [FINDING_DEADLOCK] = {"%t %y%l", "Threads wait for each other"},
    [FINDING_ABANDONED_LOCK] = {"%t %f while holding %p, which another thread waits for",
                                "A thread waits for a lock whose holder is gone"},
    [FINDING_STALL] = {"every thread is blocked, and nothing can wake them (%n)%l",
                       "Every thread is blocked for good"},
    [FINDING_STARVATION] =
        {"every worker of a pool waits for work that only they could claim (%n)%l",
         "All workers of a pool wait for its own queue"},
    [FINDING_TIMEOUT] = {"no proof of a hang%s%l", "The run did not finish; no hang is proved"},
    [FINDING_LOCK_ORDER] =
        {"a prediction, not a proof: %n take locks in an order that could deadlock",
         "Threads take locks in an order that could deadlock; no hang is proved"},
    [FINDING_NOTICE] = {"%t", ""}};
_Static_assert(sizeof kinds / sizeof *kinds == FINDING_KINDS, "one for each kind");

static const char *const causes[] = {
    [CAUSE_THREAD_ENDED] = "%t ended without setting %p",
    [CAUSE_JOB_ENDED] = "%t ended without setting %p",
    [CAUSE_PROCESS_ENDED] = "%t ended the process without setting %p",
    [CAUSE_RENEWED] = "%t promised %p again while it was still pending",
    [CAUSE_DROPPED] = "%t dropped %p while a thread was waiting for it",
    [CAUSE_DESTROYED] = "%t destroyed %p while it was still pending",
    [CAUSE_POOL_CLOSED] = "%t closed pool %o while nobody had claimed %p",
    [CAUSE_PARTY_GONE] = "%t has left barrier %p, where another thread waits for it",
    [CAUSE_NO_HOLDER] =
        "%t gave up the last share of %p without closing it, and a thread waits for more",
    [CAUSE_NO_SHARE] = "%t %a a share of %p without holding one",
    [CAUSE_NO_TEAM] = "%t added to %o, which has no shares: they were never declared, or are done",
    [CAUSE_STRANGER] = "%t %a %p, which it does not own",
    [CAUSE_ALREADY_SET] = "%t %a %p, which was already set",
    [CAUSE_UNDECLARED] = "%t %a %o, which is not pending: it was never declared, or is already set",
    [CAUSE_NOT_OFFERED] = "%t claimed %p, which is not on offer",
    [CAUSE_NULL] = "%t %a NULL",
    [CAUSE_INSPECTED] = "the state of %n%l",
    [CAUSE_TERMINATED] = "a signal ended the run; this was the state of %n%l",
    [CAUSE_UNFINISHED] =
        "the run has no result: it was killed, could not be checked, or is still going",
    [CAUSE_PROCESS_CIRCLE] = "%c processes wait for each other",
    [CAUSE_KERNEL_WAIT] = "every thread is blocked, and no other process can wake them%l",
    [CAUSE_SELF_CONTAINED] = "every thread of the run is blocked (%n in this process)%l",
    [CAUSE_NO_MEMORY] = "out of memory; checking is reduced, and annotations are ignored",
    [CAUSE_NULL_IGNORED] = "%t passed NULL to an annotation, which is ignored",
    [CAUSE_UNMATCHED_END] = "%t called vow_task_end with no vow_task_begin",
    [CAUSE_BAD_POOL_SIZE] = "%t gave pool %o a negative size, so it is not checked",
    [CAUSE_BAD_COUNT] =
        "%t gave %p a count of shares that is not from 1 to 16,777,215, so it is not checked",
    [CAUSE_WRONG_COUNT] = ("%t waits at barrier %p, which needs vow_new_all with the barrier's own "
                           "count; it is not checked"),
    [CAUSE_SHARED_OBJECT] =
        "%t waits on a process-shared object, so %p may be set in another process and is ignored",
    [CAUSE_DELAYED] = "%t is delayed",
    [CAUSE_ORDER_FULL] = "the record of lock orders is full, and takes no more",
    [CAUSE_DEEP_COLLECTION] = "%o contains itself, or collections nest more than 64 deep"};
_Static_assert(sizeof causes / sizeof *causes == FINDING_CAUSES, "one for each cause");

const char *summary_meaning(enum finding_kind kind) { return kinds[kind].meaning; }

/* A team's shares follow it, under the same name. */
static void print_promises(FILE *out, const struct report *report) {
    size_t count = 0;
    for (size_t i = 0; i < report->promises.count; i++) {
        const struct report_promise *promise = report->promises.items[i];
        bool is_share = promise->kind.id == PROMISE_SHARE;
        if (i && is_share && !strcmp(report->promises.items[i - 1]->name, promise->name)) continue;
        if (count++ < MOST_NAMED)
            fprintf(out, promise->kind.id == PROMISE_GIL ? "%s%s%s" : "%s%s`%s`", i ? ", " : "",
                    is_share ? "its share of " : "", promise->name);
    }
    if (count > MOST_NAMED) fprintf(out, " and %zu more", count - MOST_NAMED);
}

static size_t count_parties(const struct report *report) {
    size_t count = 0;
    FOR_EACH (thread, report->threads) count += thread->role == ROLE_PARTY;
    return count;
}

static void print_party_count(FILE *out, const struct report *report) {
    size_t count = count_parties(report),
           others = report->kind == FINDING_TIMEOUT ? report->processes.count : 0;
    for (size_t i = 0; i < others; i++) count += count_parties(report->processes.items[i]);
    fprintf(out, "%zu thread%s", count, count == 1 ? "" : "s");
    if (others) fprintf(out, " in %zu processes", others + 1);
}

/* Whether a thread with another routine has ended too, and the lead is only one of several guesses.
 */
static bool has_rival(const struct report *report, const struct report_thread *lead) {
    FOR_EACH (edge, report->edges)
        if (edge->to == lead->number && !edge->pid) return false;
    FOR_EACH (thread, report->threads)
        if (thread->fate != FATE_ALIVE && !thread->is_joined &&
            strcmp(report_thread_label(thread), report_thread_label(lead)) != 0)
            return true;
    return false;
}

/* Only a thread that is odd by itself is called a cause. */
static void print_lead(FILE *out, const struct report *report, const struct report_thread *lead) {
    const struct report_waker *usual = focus_usual_waker(report);
    if (!lead && usual) {
        fprintf(out, "; the likely cause is that no thread runs %s", usual->role);
        return;
    }
    if (!lead) {
        if (report->kind == FINDING_TIMEOUT && report->threads.count)
            fputs("; no thread stands out", out);
        return;
    }
    bool is_cause = report->reason > ODD_LOCKED_OUT || lead->oddity == ODD_ENDED ||
                    lead->oddity == ODD_SPINS,
         is_only_busy = report->reason == ODD_BUSY && lead->oddity == ODD_BUSY;
    fputs(report->reason == ODD_USUAL_WAKER                                ? "; good runs point to "
          : lead->oddity == ODD_ENDED && !usual && has_rival(report, lead) ? "; one suspect is "
          : is_cause     ? "; the likely cause is "
          : is_only_busy ? "; "
                         : "; the waits lead to ",
          out);
    words_thread(out, report, lead);
    if (report->processes.count)
        fprintf(out, " of %s[%lld]", base_name(report->program), report->pid);
    if (is_only_busy) fputs(" is busy, and may only be slow", out);
}

static void print_field(FILE *out, const struct report *report, char field) {
    const struct report_thread *thread =
        report_find_thread(report, field == 'l' ? report->lead : report->thread);
    if (field == 't' && thread && thread->jobs.count)
        fprintf(out, "task `%s` on ", thread->jobs.items[thread->jobs.count - 1]->name);
    if (field == 't') words_thread(out, report, thread);
    if (field == 'f') fputs(words_fate(thread), out);
    if (field == 'p') print_promises(out, report);
    if (field == 'o')
        fprintf(out, "`%s`",
                report->site && *report->site->expression ? report->site->expression
                                                          : report->object);
    if (field == 'a') fputs(report->kind == FINDING_BAD_SET ? "set" : "handed over", out);
    bool is_alone = field == 'y' && count_parties(report) == 1;
    if (field == 'y') fputs(is_alone ? "waits for itself" : "closed a cycle of ", out);
    if (field == 'n' || (field == 'y' && !is_alone)) print_party_count(out, report);
    if (field == 'c') fprintf(out, "%zu", report->other_pids.count + 1);
    if (field == 'l') print_lead(out, report, thread);
    if (field == 's' && report->limit_ms > 0) {
        fputs(" after ", out);
        words_duration(out, report->limit_ms);
    }
}

static const char *headline_of(const struct report *report) {
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    for (const char *at = report->cause.id > CAUSE_NONE ? causes[report->cause.id]
                                                        : kinds[report->kind].headline;
         *at; at++)
        if (*at == '%')
            print_field(out, report, *++at);
        else
            fputc(*at, out);
    return arena_stream_close(&text, report->arena);
}

/* The members of a cycle may only wait for each other because another holder has gone. */
static void find_leaver(struct report *report) {
    FOR_EACH (promise, report->promises)
        if (!report->lead && *promise->left.name && report_find_thread(report, promise->owner)) {
            report->lead = promise->owner;
            report->reason = ODD_LEFT;
        }
}

void summary_renew(struct report *report) {
    report->summary = headline_of(report);
    report->fingerprint = fingerprint_of(report, FINGERPRINT_BY_LINE);
}

void summary_follow_lead(struct report *report) {
    report->source = source_line_read(report->arena, focus_place(report->arena, report));
    report->summary = headline_of(report);
}

void summary_add(struct report *report) {
    if (report->edges.count && !report_is_whole_process(report)) find_leaver(report);
    if (report_is_whole_process(report) && !report->is_explained && !report->chains.count)
        state_report_explain(report);
    notes_add(report);
    FOR_EACH (other, report->processes) notes_add(other);
    if (!report->saved && report->kind != FINDING_NOTICE)
        report->source = source_line_read(report->arena, focus_place(report->arena, report));
    summary_renew(report);
}
