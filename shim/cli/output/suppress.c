#include "shim/cli/output/suppress.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/output/fingerprint.h"

#include <ctype.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdlib.h>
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

static struct suppress_rule *rule_for(struct arena *arena, int kind, const char *glob) {
    char *bare = arena_format(arena, "%s", glob + (*glob == '^'));
    if (*bare && bare[strlen(bare) - 1] == '$') bare[strlen(bare) - 1] = '\0';
    struct suppress_rule *rule =
        ARENA_NEW(arena, struct suppress_rule, kind, pattern_for(arena, glob), bare, NULL, 0);
    const char *colon = strrchr(bare, ':');
    if (!colon || colon == bare || !colon[1] || colon[1 + strspn(colon + 1, "0123456789")])
        return rule;
    rule->file = pattern_for(arena, arena_format(arena, "^%.*s$", (int)(colon - bare), bare));
    rule->line = strtoll(colon + 1, NULL, 10);
    return rule;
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
    LIST_ADD(arena, *rules, rule_for(arena, report_kind_named(kind), glob));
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

static bool name_matches(const struct suppress_rule *rule, const char *name) {
    return *name &&
           (!fnmatch(rule->pattern, name, 0) || !fnmatch(rule->pattern, base_name(name), 0));
}

/* The file is whole, but may lack folders at its start: pool.c is not thread_pool.c. */
static bool line_matches(const struct suppress_rule *rule, const struct place *place) {
    char path[2 * PATH_MAX];
    if (!rule->file || rule->line != place->line) return false;
    snprintf(path, sizeof path, "%s/%s", *place->file == '/' ? "" : place->directory,
             place->file + (*place->file == '/'));
    for (const char *at = path; at; at = strchr(at + 1, '/'))
        if (!fnmatch(rule->file, at, 0) || !fnmatch(rule->file, at + (*at == '/'), 0)) return true;
    return false;
}

static bool place_matches(const struct suppress_rule *rule, const struct place *place) {
    if (!place) return false;
    FOR_EACH (caller, place->callers)
        if (place_matches(rule, caller)) return true;
    return line_matches(rule, place) || name_matches(rule, place->function) ||
           name_matches(rule, place->file) || name_matches(rule, place->module) ||
           name_matches(rule, place->expression);
}

static bool thread_matches(const struct suppress_rule *rule, const struct report_thread *thread) {
    FOR_EACH (job, thread->jobs)
        if (name_matches(rule, job->name) || place_matches(rule, job->site)) return true;
    FOR_EACH (frame, thread->backtrace)
        if (place_matches(rule, frame)) return true;
    return name_matches(rule, thread->name) || place_matches(rule, thread->start) ||
           place_matches(rule, thread->created) || place_matches(rule, thread->exited) ||
           place_matches(rule, thread->site) ||
           (thread->sleep && place_matches(rule, thread->sleep->site)) ||
           (thread->wait && (place_matches(rule, thread->wait->site) ||
                             place_matches(rule, thread->wait->signalled) ||
                             place_matches(rule, thread->wait->was_set))) ||
           (thread->busy && place_matches(rule, thread->busy->within)) ||
           place_matches(rule, LIST_AT(thread->seen, 0));
}

static bool promise_matches(const struct suppress_rule *rule,
                            const struct report_promise *promise) {
    return name_matches(rule, promise->name) || place_matches(rule, promise->promised) ||
           place_matches(rule, promise->moved) || place_matches(rule, promise->offered) ||
           place_matches(rule, promise->claimed) || place_matches(rule, promise->set) ||
           place_matches(rule, promise->taken);
}

/* Threads that merely ended earlier do not count: whether a report has them is a matter of timing.
 */
static bool report_matches(const struct suppress_rule *rule, const struct report *report) {
    FOR_EACH (thread, report->threads)
        if (thread->role != ROLE_ENDED && thread_matches(rule, thread)) return true;
    FOR_EACH (promise, report->promises)
        if (promise_matches(rule, promise)) return true;
    FOR_EACH (edge, report->edges)
        if (name_matches(rule, edge->name)) return true;
    FOR_EACH (chain, report->chains)
        FOR_EACH (step, chain->steps)
            if (place_matches(rule, step->site)) return true;
    FOR_EACH (other, report->processes)
        if (report_shares_fault(report, other) && report_matches(rule, other)) return true;
    return place_matches(rule, report->site) || place_matches(rule, report->create_failed);
}

/* SARIF has another fingerprint, which outlasts edits. A report may not have its own yet. */
static bool is_fingerprint_of(const struct suppress_rule *rule, const struct report *report) {
    enum { DIGITS = 16 };
    return strspn(rule->glob, "0123456789abcdefABCDEF") == DIGITS &&
           (!rule->glob[DIGITS] || rule->glob[DIGITS] == ':') &&
           (!strncasecmp(rule->glob,
                         *report->fingerprint ? report->fingerprint
                                              : fingerprint_of(report, FINGERPRINT_BY_LINE),
                         DIGITS) ||
            !strncasecmp(rule->glob, fingerprint_of(report, FINGERPRINT_BY_FUNCTION), DIGITS));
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
        if ((rule->kind < 0 || rule->kind == report->kind) &&
            (is_fingerprint_of(rule, report) || report_matches(rule, report)))
            return true;
    return is_on_purpose(report);
}
