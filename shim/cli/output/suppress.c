#include "shim/cli/output/suppress.h"

#include "shim/cli/base/printable.h"

#include <ctype.h>
#include <fnmatch.h>
#include <string.h>

static const char *trimmed(struct arena *arena, const char *start, const char *end) {
    while (start < end && isspace((unsigned char)*start)) start++;
    while (start < end && isspace((unsigned char)end[-1])) end--;
    return printable_bytes(arena, start, (size_t)(end - start));
}

/* A glob is as in the sanitizers: it matches anywhere, * is any run, and ^ and $ are anchors. All
 * else is literal, so it is escaped for fnmatch. `glob` is not empty. */
static const char *pattern_for(struct arena *arena, const char *glob) {
    size_t length = strlen(glob);
    char *pattern = arena_alloc(arena, 2 * length + sizeof "**"), *end = pattern;
    bool at_start = *glob == '^', at_end = glob[length - 1] == '$';
    if (!at_start) *end++ = '*';
    for (size_t i = at_start; i < length - at_end; i++) {
        if (strchr("?[\\", glob[i])) *end++ = '\\';
        *end++ = glob[i];
    }
    if (!at_end) *end = '*';
    return pattern;
}

/* Returns what is wrong, or null. */
static const char *parse_line(struct arena *arena, suppress_rule_list *rules, const char *start,
                              const char *end) {
    if (memchr(start, '\0', (size_t)(end - start))) return "a NUL byte; save the file as UTF-8";
    for (const char *at = start; at < end; at++)
        if (*at == '#' && (at == start || isspace((unsigned char)at[-1]))) end = at;
    while (start < end && isspace((unsigned char)*start)) start++;
    if (start == end) return NULL;
    const char *colon = memchr(start, ':', (size_t)(end - start));
    if (!colon) return "expected kind:glob";
    const char *kind = trimmed(arena, start, colon), *glob = trimmed(arena, colon + 1, end);
    if (strcmp(kind, "*") != 0 && report_kind_named(kind) < 0)
        return "unknown kind; `vow --help` lists the kinds";
    if (!*glob) return "the glob is empty";
    LIST_ADD(
        arena, *rules,
        ARENA_NEW(arena, struct suppress_rule, report_kind_named(kind), pattern_for(arena, glob)));
    return NULL;
}

const char *suppress_parse(struct arena *arena, const char *text, size_t size,
                           suppress_rule_list *rules, size_t *line) {
    const char *end = text + size;
    suppress_rule_list parsed = {0};
    for (*line = 1; text < end; ++*line) {
        const char *stop = text;
        while (stop < end && *stop != '\n' && *stop != '\r') stop++;
        const char *problem = parse_line(arena, &parsed, text, stop);
        if (problem) return problem;
        text = stop + (stop < end) + (end - stop > 1 && stop[0] == '\r' && stop[1] == '\n');
    }
    *rules = parsed;
    return NULL;
}

static bool name_matches(const char *pattern, const char *name) {
    return *name && (!fnmatch(pattern, name, 0) || !fnmatch(pattern, base_name(name), 0));
}

static bool place_matches(const char *pattern, const struct place *place) {
    if (!place) return false;
    FOR_EACH (caller, place->callers)
        if (place_matches(pattern, caller)) return true;
    return name_matches(pattern, place->function) || name_matches(pattern, place->file) ||
           name_matches(pattern, place->module) || name_matches(pattern, place->expression);
}

static bool thread_matches(const char *pattern, const struct report_thread *thread) {
    FOR_EACH (job, thread->jobs)
        if (name_matches(pattern, job->name) || place_matches(pattern, job->site)) return true;
    FOR_EACH (frame, thread->backtrace)
        if (place_matches(pattern, frame)) return true;
    return name_matches(pattern, thread->name) || place_matches(pattern, thread->start) ||
           place_matches(pattern, thread->created) || place_matches(pattern, thread->exited) ||
           place_matches(pattern, thread->site) ||
           (thread->sleep && place_matches(pattern, thread->sleep->site)) ||
           (thread->wait && (place_matches(pattern, thread->wait->site) ||
                             place_matches(pattern, thread->wait->signalled)));
}

static bool promise_matches(const char *pattern, const struct report_promise *promise) {
    return name_matches(pattern, promise->name) || place_matches(pattern, promise->promised) ||
           place_matches(pattern, promise->moved) || place_matches(pattern, promise->offered) ||
           place_matches(pattern, promise->claimed) || place_matches(pattern, promise->set) ||
           place_matches(pattern, promise->taken);
}

/* Threads that merely ended earlier do not count: whether a report has them is a matter of timing.
 */
static bool report_matches(const char *pattern, const struct report *report) {
    FOR_EACH (thread, report->threads)
        if (thread->role != ROLE_ENDED && thread_matches(pattern, thread)) return true;
    FOR_EACH (promise, report->promises)
        if (promise_matches(pattern, promise)) return true;
    FOR_EACH (edge, report->edges)
        if (name_matches(pattern, edge->name)) return true;
    FOR_EACH (chain, report->chains)
        FOR_EACH (step, chain->steps)
            if (place_matches(pattern, step->site)) return true;
    FOR_EACH (other, report->processes)
        if (other->kind == report->kind && report_matches(pattern, other)) return true;
    return place_matches(pattern, report->site) || place_matches(pattern, report->create_failed);
}

/* When Java's virtual machine shuts down, one of its threads ends with a lock held, so that daemon
 * threads stop at it. A rule could not say this: a native library's own lock has the machine's
 * frames around it too. */
static bool is_on_purpose(const struct report *report) {
    const struct report_promise *lock = LIST_AT(report->promises, 0);
    return report->kind == FINDING_ABANDONED_LOCK && !report->lost_in_fork && lock && lock->taken &&
           !strcmp(base_name(lock->taken->module), "libjvm.so");
}

bool suppress_matches(const suppress_rule_list *rules, const struct report *report) {
    FOR_EACH (rule, *rules)
        if ((rule->kind < 0 || rule->kind == report->kind) && report_matches(rule->pattern, report))
            return true;
    return is_on_purpose(report);
}
