#include "shim/cli/output/words.h"

#include "shim/shared/names.h"

#include <stdint.h>
#include <string.h>

enum { COMM_LENGTH = 15, LONGEST_NAME = 80 };

json_t *words_find_thread(const json_t *finding, long long number) {
    EACH (thread, json_object_get(finding, "threads"))
        if (number && get_number(thread, "number") == number) return thread;
    return NULL;
}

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

void words_frame(FILE *out, const json_t *frame) {
    words_name(out, get_text(frame, "function"));
    if (*get_text(frame, "function")) fputc(' ', out);
    if (*get_text(frame, "file"))
        fprintf(out, "%s:%lld", get_text(frame, "file"), get_number(frame, "line"));
    else
        fprintf(out, "%s+%s", base_name(get_text(frame, "module")), get_text(frame, "offset"));
}

void words_thread(FILE *out, const json_t *finding, const json_t *thread) {
    const json_t *start = json_object_get(thread, "start");
    const char *name = get_text(thread, "name"), *routine = get_text(start, "function");
    if (get_number(thread, "number"))
        fprintf(out, "thread %lld", get_number(thread, "number"));
    else
        fprintf(out, "tid %lld", get_number(thread, "tid"));
    if (*name && strncmp(name, base_name(get_text(finding, "program")), COMM_LENGTH) != 0)
        fprintf(out, " \"%s\"", name);
    if (!start) return;
    fputs(" (", out);
    if (*routine)
        words_name(out, routine);
    else
        words_frame(out, start);
    fputc(')', out);
}

const char *words_fate(const json_t *thread) {
    static const char *const phrases[] = {FATE_TABLE(LAST_OF_THREE)};
    int fate = names_find(&names_of_fates, get_text(thread, "fate"));
    return phrases[fate < 0 ? FATE_ENDED : fate];
}

int words_call(const json_t *wait) { return names_find(&names_of_calls, get_text(wait, "call")); }

static const char *timed(const json_t *wait) {
    return json_is_true(json_object_get(wait, "timed")) ? " (timed)" : "";
}

static void print_wait(FILE *out, const json_t *wait) {
    const char *promise = get_text(wait, "promise");
    int call = words_call(wait);
    fprintf(out, "waits in %s%s", call == WAIT_STREAM_LOCK ? "stdio" : get_text(wait, "call"),
            timed(wait));
    if (call < 0 || kinds_holders(call) != KIND_BIT(PROMISE_THREAD)) {
        fputs(" for `", out);
        words_name(out, *promise && (call < 0 || !kinds_wait_is(call, FOR_LOCK))
                            ? promise
                            : get_text(wait, "object"));
        fputc('`', out);
    }
    if (*get_text(wait, "mutex")) fprintf(out, ", then needs `%s` back", get_text(wait, "mutex"));
}

void words_activity(FILE *out, const json_t *finding, const json_t *thread) {
    static const char *const states[][2] = {
        {"running", "is running"},
        {"stopped", "is stopped by a signal, or frozen"},
        {"traced", "is stopped by a debugger"},
        {"uninterruptible", "is in a sleep that no signal ends"},
        {"asleep", "sleeps"},
        {"unknown", "is in a state that vow may not read"}};
    const json_t *wait = json_object_get(thread, "wait"), *sleep = json_object_get(thread, "sleep");
    if (!text_is(thread, "fate", "alive")) {
        fprintf(out, "%s%s", words_fate(thread),
                text_is(thread, "role", "ended") ? " earlier" : "");
        return;
    }
    const char *state = get_number(thread, "number") == get_number(finding, "thread")
                            ? "is running"
                            : "is in no wait that vow knows";
    for (size_t i = 0; i < sizeof states / sizeof *states; i++)
        if (text_is(thread, "state", states[i][0])) state = states[i][1];
    bool usual = !*get_text(thread, "state") || text_is(thread, "state", "asleep") ||
                 text_is(thread, "state", "running");
    if (wait) print_wait(out, wait);
    if (sleep)
        fprintf(out, "%ssleeps in %s%s%s%s", wait ? ", and " : "", get_text(sleep, "call"),
                timed(sleep), *get_text(sleep, "what") ? " " : "", get_text(sleep, "what"));
    if (!(wait || sleep) || !usual) fprintf(out, "%s%s", wait || sleep ? ", and " : "", state);
}

json_t *words_activity_site(const json_t *thread) {
    json_t *site = json_object_get(json_object_get(thread, "wait"), "site");
    if (!site) site = json_object_get(json_object_get(thread, "sleep"), "site");
    return site ? site : json_object_get(thread, "site");
}

bool words_is_whole_process(const json_t *finding) {
    return text_is(finding, "kind", "stall") || text_is(finding, "kind", "timeout");
}
