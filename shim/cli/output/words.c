#include "shim/cli/output/words.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/symbols/labels.h"
#include "shim/shared/text.h"

#include <stdint.h>
#include <string.h>

enum { COMM_LENGTH = 15, LONGEST_NAME = 80, USUAL_NAME = 48, SHORT_NAME = 36, SHORT_PATH = 24 };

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

/* As in <module>, or in Cache.<lambda>. */
static bool has_pythons_brackets(const char *name) {
    const char *bracket = strchr(name, '<');
    return bracket && (bracket == name || bracket[-1] == '.') && !strstr(name, "::");
}

void words_name(FILE *out, const char *name) {
    int deepest = 2;
    while (deepest && print_outer(NULL, name, deepest, 0) > USUAL_NAME) deepest--;
    print_outer(out, name, strlen(name) <= USUAL_NAME ? INT32_MAX : deepest, LONGEST_NAME);
}

void words_short_name(FILE *out, const char *name) {
    char plain[LABELS_PLAIN_NAME];
    if (has_pythons_brackets(name)) {
        print_outer(out, name, INT32_MAX, USUAL_NAME);
        return;
    }
    bool is_scoped = strstr(name, "::") || strchr(name, '<') || !strcmp(name, "operator()");
    const char *kept = is_scoped && labels_strip_brackets(plain, name) ? plain : name, *scope;
    /* A class stays with its method. */
    while (strlen(kept) > SHORT_NAME && (scope = strstr(kept, "::")) && strstr(scope + 2, "::"))
        kept = scope + 2;
    print_outer(out, kept, 0, USUAL_NAME);
}

void words_object(FILE *out, const char *name) {
    if (!strcmp(name, REPORT_GIL)) {
        fputs(name, out);
        return;
    }
    fputc('`', out);
    const char *tag = strstr(name, "[abi:"), *end = tag ? strchr(tag, ']') : NULL;
    if (strlen(name) > SHORT_NAME && strstr(name, "::"))
        words_short_name(out, name);
    else if (end)
        fprintf(out, "%.*s%s", (int)(tag - name), name, end + 1);
    else
        fputs(name, out);
    fputc('`', out);
}

/* A path from the folder of the build is worth keeping, if it is short. */
static const char *short_path(const struct place *frame) {
    const char *path = frame->file;
    size_t folder = strlen(frame->directory);
    if (folder && !strncmp(path, frame->directory, folder) && path[folder] == '/')
        path += folder + 1;
    while (!strncmp(path, "./", 2) || !strncmp(path, "../", 3)) path = strchr(path, '/') + 1;
    return *path == '/' || strlen(path) > SHORT_PATH ? base_name(path) : path;
}

void words_short_frame(FILE *out, const struct place *frame) {
    words_short_name(out, frame->function);
    if (*frame->file)
        fprintf(out, "%s%s:%lld", *frame->function ? " " : "", short_path(frame), frame->line);
    else if (*frame->function)
        fprintf(out, " (%s)", base_name(frame->module));
    else
        fprintf(out, "%s+%s", base_name(frame->module), frame->offset);
}

void words_duration(FILE *out, long long ms) {
    enum { SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE };
    if (ms < SECOND)
        fprintf(out, "%lld ms", ms);
    else if (ms < 5LL * MINUTE)
        fprintf(out, "%.*g s", ms < 99500 ? 2 : 3, (double)ms / SECOND);
    else
        fprintf(out, ms < 5LL * HOUR ? "%lld min" : "%lld h",
                ms / (ms < 5LL * HOUR ? MINUTE : HOUR));
}

void words_test(FILE *out, const struct report_test *test) {
    if (*test->name) fprintf(out, "test `%s`%s", test->name, *test->command ? ": " : "");
    if (*test->under && strcmp(test->under, test->command) != 0)
        fprintf(out, "%s, which ran ", test->under);
    fputs(test->command, out);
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

/* A thread starts with the name of the command, and Python's is mostly a link such as python3. */
static bool is_programs_name(const char *name, const struct report *report) {
    const char *program = base_name(report->program);
    return !strncmp(name, program, text_after(name, "python") ? strlen(name) : COMM_LENGTH);
}

/* Python names a thread as in "Thread-1 (work)". */
static bool is_said_by(const char *label, const char *name) {
    const char *bracket = strchr(name, '('),
               *rest = bracket ? text_after(bracket + 1, label) : NULL;
    return !*label || (rest && !strcmp(rest, ")"));
}

void words_thread(FILE *out, const struct report *report, const struct report_thread *thread) {
    if (thread && thread->number)
        fprintf(out, "thread %lld", thread->number);
    else
        fprintf(out, "tid %lld", thread ? thread->tid : 0);
    if (!thread) return;
    bool has_name = *thread->name && !is_programs_name(thread->name, report) &&
                    strcmp(thread->name, report_thread_label(thread)) != 0;
    if (has_name) fprintf(out, " \"%s\"", thread->name);
    if (!thread->start || (has_name && is_said_by(report_thread_label(thread), thread->name)))
        return;
    fputs(" (", out);
    if (*report_thread_label(thread))
        words_short_name(out, report_thread_label(thread));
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

static void print_busy(FILE *out, const struct report_busy *busy) {
    fprintf(out, "%s on %lld%% of a CPU", busy->spins ? "spins" : "is busy", busy->cpu_percent);
    if (*busy->call) fprintf(out, ": %s returns %s each time", busy->call, busy->result);
}

void words_waker(FILE *out, const struct report *report, const struct report_waker *waker) {
    const struct report_thread *thread = report_find_thread(report, waker->thread);
    if (thread)
        words_thread(out, report, thread);
    else
        fprintf(out, "%s, which no thread runs now,", waker->role);
}

static void print_wait(FILE *out, const struct report_wait *wait) {
    int call = wait->call.id;
    bool is_for_lock = call >= 0 && kinds_wait_is(call, FOR_LOCK),
         is_join = call >= 0 && kinds_holders(call) == KIND_BIT(PROMISE_THREAD);
    if (call == WAIT_GIL) {
        fputs("waits for " REPORT_GIL, out);
        return;
    }
    fprintf(out, "waits in %s%s", call == WAIT_STREAM_LOCK ? "stdio" : wait->call.name,
            wait->timed ? " (timed)" : "");
    if (!is_join) {
        fputs(" for `", out);
        words_name(out, *wait->promise && !is_for_lock ? wait->promise : wait->object);
        fputc('`', out);
    }
    if (*wait->mutex) fprintf(out, ", then needs `%s` back", wait->mutex);
}

static void print_sleep(FILE *out, const struct report_sleep *sleep) {
    fprintf(out, "sleeps in %s%s", sleep->call,
            sleep->timeout_ms > 0 ? " ("
            : sleep->timed        ? " (timed"
                                  : "");
    if (sleep->timeout_ms > 0) words_duration(out, sleep->timeout_ms);
    fprintf(out, "%s%s%s", sleep->timed || sleep->timeout_ms > 0 ? ")" : "",
            *sleep->what ? " " : "", sleep->what);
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
    if (sleep) fputs(thread->wait ? ", and " : "", out);
    if (sleep) print_sleep(out, sleep);
    if (thread->busy && thread->wait && !sleep) fputs(", and ", out);
    if (thread->busy && !sleep)
        print_busy(out, thread->busy);
    else if (!thread->wait && !sleep)
        fputs(state_in_words(report, thread), out);
    else if (thread->state > STATE_ASLEEP)
        fprintf(out, ", and %s", state_in_words(report, thread));
}
