#include "suppressions.h"

#include "kind.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BYTE_ORDER_MARK "\xef\xbb\xbf"
#define NO_BREAK_SPACE "\xc2\xa0"

struct suppression {
    struct suppression *next;
    enum finding_kind kind; /* FINDING_KINDS stands for any */
    bool from_start, to_end;
    char glob[];
};

struct span {
    const char *start, *end;
};

static size_t length_of(struct span span) { return (size_t)(span.end - span.start); }

static bool take_prefix(struct span *span, const char *text) {
    size_t length = strlen(text);
    if (length_of(*span) < length || memcmp(span->start, text, length) != 0) return false;
    span->start += length;
    return true;
}

static bool take_suffix(struct span *span, const char *text) {
    size_t length = strlen(text);
    if (length_of(*span) < length || memcmp(span->end - length, text, length) != 0) return false;
    span->end -= length;
    return true;
}

static bool take_blank(struct span *span) {
    static const char *const blanks[] = {" ", "\t", NO_BREAK_SPACE, BYTE_ORDER_MARK};
    for (size_t i = 0; i < sizeof blanks / sizeof *blanks; i++)
        if (take_prefix(span, blanks[i]) || take_suffix(span, blanks[i])) return true;
    return false;
}

static struct span trimmed(const char *start, const char *end) {
    struct span span = {start, end};
    while (take_blank(&span)) continue;
    return span;
}

static struct span without_comment(const char *start, const char *end) {
    struct span line = trimmed(start, end);
    for (const char *at = line.start; at < line.end; at++)
        if (*at == '#' && (at == line.start || isblank((unsigned char)at[-1])))
            return trimmed(line.start, at);
    return line;
}

/* Returns what is wrong with the line, or null. `hint` may be set to go with it. */
static const char *add_rule(struct suppressions *list, struct span line, const char **hint) {
    const char *colon = memchr(line.start, ':', length_of(line));
    if (!colon) return "expected kind:glob";
    struct span name = trimmed(line.start, colon), glob = trimmed(colon + 1, line.end);
    enum finding_kind kind = kind_named(name.start, length_of(name));
    if (kind >= FINDING_NOTICE && !(length_of(name) == 1 && *name.start == '*')) {
        *hint = kind_choices;
        return "unknown kind";
    }
    bool from_start = take_prefix(&glob, "^"), to_end = take_suffix(&glob, "$");
    if (!length_of(glob)) return "no glob after the colon";
    struct suppression *rule = calloc(1, sizeof *rule + length_of(glob) + 1);
    if (!rule) return "out of memory";
    rule->next = list->first;
    rule->kind = kind;
    rule->from_start = from_start;
    rule->to_end = to_end;
    memcpy(rule->glob, glob.start, length_of(glob));
    list->first = rule;
    return NULL;
}

bool suppressions_parse(struct suppressions *list, const char *bytes, size_t size,
                        char error[SUPPRESSIONS_ERROR_SIZE]) {
    enum { QUOTED = 80 };
    if (!size) return true;
    if (memchr(bytes, '\0', size)) {
        snprintf(error, SUPPRESSIONS_ERROR_SIZE, "it is UTF-16 or binary; save it as UTF-8");
        return false;
    }
    struct span rest = {bytes, bytes + size};
    for (size_t number = 1; length_of(rest); number++) {
        const char *end = rest.start, *hint = NULL;
        while (end < rest.end && *end != '\n' && *end != '\r') end++;
        struct span line = without_comment(rest.start, end);
        const char *fault = length_of(line) ? add_rule(list, line, &hint) : NULL;
        if (fault) {
            snprintf(error, SUPPRESSIONS_ERROR_SIZE, "line %zu: %s in '%.*s'%s%s", number, fault,
                     (int)(length_of(line) < QUOTED ? length_of(line) : QUOTED), line.start,
                     hint ? "; " : "", hint ? hint : "");
            return false;
        }
        rest.start = end;
        take_prefix(&rest, "\r");
        take_prefix(&rest, "\n");
    }
    return true;
}

/* Only '*' is special, as for the sanitizers. fnmatch would misread `done[i]` and `operator[]`. */
static bool matches(const struct suppression *rule, const char *text) {
    if (!text) return false;
    const char *glob = rule->glob, *after_star = rule->from_start ? NULL : glob, *retry = text;
    for (;;) {
        if (*glob == '*') {
            after_star = ++glob;
            retry = text;
        } else if (!*glob && (!rule->to_end || !*text)) {
            return true;
        } else if (*glob && *glob == *text) {
            glob++;
            text++;
        } else if (after_star && *retry) {
            glob = after_star;
            text = ++retry;
        } else {
            return false;
        }
    }
}

static bool matches_field(const struct suppression *rule, json_t *object, const char *key) {
    return matches(rule, json_string_value(json_object_get(object, key)));
}

static bool matches_frames(const struct suppression *rule, json_t *value) {
    if (matches_field(rule, value, "function") || matches_field(rule, value, "file") ||
        matches_field(rule, value, "module"))
        return true;
    for (size_t i = 0; i < json_array_size(value); i++)
        if (matches_frames(rule, json_array_get(value, i))) return true;
    for (void *at = json_object_iter(value); at; at = json_object_iter_next(value, at))
        if (matches_frames(rule, json_object_iter_value(at))) return true;
    return false;
}

bool suppressions_match(const struct suppressions *list, json_t *finding) {
    const char *kind = json_string_value(json_object_get(finding, "kind"));
    json_t *promises = json_object_get(finding, "promises");
    for (const struct suppression *rule = list->first; kind && rule; rule = rule->next) {
        if (rule->kind != FINDING_KINDS && rule->kind != kind_named(kind, strlen(kind))) continue;
        if (!rule->glob[strspn(rule->glob, "*")] || matches_frames(rule, finding)) return true;
        for (size_t i = 0; i < json_array_size(promises); i++)
            if (matches_field(rule, json_array_get(promises, i), "name")) return true;
    }
    return false;
}

void suppressions_free(struct suppressions *list) {
    for (struct suppression *rule; (rule = list->first); free(rule)) list->first = rule->next;
}
