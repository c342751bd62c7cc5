#include "shim/cli/output/words.h"

#include "shim/cli/base/printable.h"

#include <stdint.h>
#include <string.h>

enum { COMM_LENGTH = 15, LONGEST_NAME = 80 };

/* Prints up to `room` bytes, or with a null `out` only counts. What lies deeper than `deepest` in
 * angle brackets becomes "...". */
static size_t print_outer(FILE *out, const char *name, int deepest, size_t room) {
    size_t length = 0;
    int depth = 0;
    for (const char *at = name; *at; at++) {
        size_t sign = strncmp(at, "operator", 8) != 0 ? 0 : 8 + strspn(at + 8, "<>=-");
        depth -= !sign && *at == '>' && depth;
        size_t shown = depth > deepest ? 0 : sign ? sign : 1;
        bool elides = !sign && *at == '<' && depth++ == deepest;
        /* A character of several bytes is not cut. */
        if (out && shown && length >= room && (*at & 0xc0) != 0x80)
            return fputs("...", out), length;
        if (out) fprintf(out, "%.*s%s", (int)shown, at, elides ? "..." : "");
        length += shown + (elides ? 3 : 0);
        at += sign ? sign - 1 : 0;
    }
    return length;
}

void words_name(FILE *out, const char *name) {
    int deepest = 2;
    while (deepest && print_outer(NULL, name, deepest, 0) > LONGEST_NAME) deepest--;
    print_outer(out, name, strlen(name) <= LONGEST_NAME ? INT32_MAX : deepest, LONGEST_NAME);
}

void words_frame(FILE *out, const struct place *frame) {
    words_name(out, frame->function);
    if (*frame->function) fputc(' ', out);
    if (*frame->file)
        fprintf(out, "%s:%lld", frame->file, frame->line);
    else
        fprintf(out, "%s+%s", base_name(frame->module), frame->offset);
}

void words_frame_after(FILE *out, const char *label, const struct place *frame) {
    if (!frame) return;
    fputs(label, out);
    words_frame(out, frame);
}

void words_thread(FILE *out, const struct report *report, const struct report_thread *thread) {
    if (thread && thread->number)
        fprintf(out, "thread %lld", thread->number);
    else
        fprintf(out, "tid %lld", thread ? thread->tid : 0);
    if (!thread) return;
    if (*thread->name && strncmp(thread->name, base_name(report->program), COMM_LENGTH) != 0)
        fprintf(out, " \"%s\"", thread->name);
    if (!thread->start) return;
    fputs(" (", out);
    if (*thread->start->function)
        words_name(out, thread->start->function);
    else
        words_frame(out, thread->start);
    fputc(')', out);
}

const char *words_fate(const struct report_thread *thread) {
    static const char *const phrases[] = {[FATE_ALIVE] = "is alive",
                                          [FATE_RETURNED] = "returned",
                                          [FATE_EXITED] = "called pthread_exit",
                                          [FATE_CANCELLED] = "was cancelled",
                                          [FATE_ENDED_PROCESS] = "ended the process",
                                          [FATE_LOST_IN_FORK] = "did not survive fork",
                                          [FATE_ENDED] = "ended"};
    _Static_assert(sizeof phrases / sizeof *phrases == THREAD_FATES, "one for each fate");
    return phrases[thread && thread->fate >= 0 ? thread->fate : FATE_ENDED];
}

const char *words_kind(const struct report *report) {
    return report->cause.id == CAUSE_INSPECTED ? "inspect" : names_of_findings.words[report->kind];
}

static void print_wait(FILE *out, const struct report_wait *wait) {
    int call = wait->call.id;
    bool is_for_lock = call >= 0 && kinds_wait_is(call, FOR_LOCK),
         is_join = call >= 0 && kinds_holders(call) == KIND_BIT(PROMISE_THREAD);
    fprintf(out, "waits in %s%s", call == WAIT_STREAM_LOCK ? "stdio" : wait->call.name,
            wait->timed ? " (timed)" : "");
    if (!is_join) {
        fputs(" for `", out);
        words_name(out, *wait->promise && !is_for_lock ? wait->promise : wait->object);
        fputc('`', out);
    }
    if (*wait->mutex) fprintf(out, ", then needs `%s` back", wait->mutex);
}

static const char *state_in_words(const struct report *report, const struct report_thread *thread) {
    static const char *const phrases[] = {
        [STATE_RUNNING] = "is running",
        [STATE_ASLEEP] = "sleeps",
        [STATE_UNINTERRUPTIBLE] = "is in a sleep that no signal ends",
        [STATE_STOPPED] = "is stopped by a signal, or frozen",
        [STATE_TRACED] = "is stopped by a debugger",
        [STATE_UNREADABLE] = "is in a state that vow may not read"};
    if (thread->state > STATE_NOT_READ) return phrases[thread->state];
    return thread->number == report->thread ? phrases[STATE_RUNNING]
                                            : "is in no wait that vow knows";
}

void words_activity(FILE *out, const struct report *report, const struct report_thread *thread) {
    const struct report_sleep *sleep = thread->sleep;
    if (thread->fate != FATE_ALIVE) {
        fprintf(out, "%s%s", words_fate(thread), thread->role == ROLE_ENDED ? " earlier" : "");
        return;
    }
    if (thread->wait) print_wait(out, thread->wait);
    if (sleep)
        fprintf(out, "%ssleeps in %s%s%s%s", thread->wait ? ", and " : "", sleep->call,
                sleep->timed ? " (timed)" : "", *sleep->what ? " " : "", sleep->what);
    if (!thread->wait && !sleep)
        fputs(state_in_words(report, thread), out);
    else if (thread->state > STATE_ASLEEP)
        fprintf(out, ", and %s", state_in_words(report, thread));
}
