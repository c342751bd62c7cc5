#include "shim/cli/output/suppress.h"

#include "shim/shared/names.h"

#include <ctype.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

bool suppress_is_kind(const char *word) {
    int kind = names_find(&names_of_findings, word);
    return kind >= 0 && kind != FINDING_NOTICE;
}

static json_t *trimmed(const char *start, const char *end) {
    while (start < end && isspace((unsigned char)*start)) start++;
    while (start < end && isspace((unsigned char)end[-1])) end--;
    return json_safe_stringn(start, (size_t)(end - start));
}

/* A glob is as in the sanitizers: it matches anywhere, * is any run, and ^ and $ are anchors. All
 * else is literal, so it is escaped for fnmatch. */
static json_t *pattern_for(const char *glob) {
    size_t length = strlen(glob);
    char *pattern = malloc(2 * length + sizeof "**"), *end = pattern;
    if (!pattern) return NULL;
    bool at_start = *glob == '^', at_end = length && glob[length - 1] == '$';
    if (!at_start) *end++ = '*';
    for (size_t i = at_start; i < length - at_end; i++) {
        if (strchr("?[\\", glob[i])) *end++ = '\\';
        *end++ = glob[i];
    }
    if (!at_end) *end++ = '*';
    json_t *value = json_stringn(pattern, (size_t)(end - pattern));
    free(pattern);
    return value;
}

/* Returns what is wrong, or null. */
static const char *parse_line(json_t *rules, const char *start, const char *end) {
    if (memchr(start, '\0', (size_t)(end - start))) return "a NUL byte; save the file as UTF-8";
    for (const char *at = start; at < end; at++)
        if (*at == '#' && (at == start || isspace((unsigned char)at[-1]))) end = at;
    while (start < end && isspace((unsigned char)*start)) start++;
    if (start == end) return NULL;
    const char *colon = memchr(start, ':', (size_t)(end - start));
    if (!colon) return "expected kind:glob";
    json_t *rule =
        json_pack("{soso}", "kind", trimmed(start, colon), "glob", trimmed(colon + 1, end));
    put(rule, "pattern", pattern_for(get_text(rule, "glob")));
    json_array_append_new(rules, rule);
    if (!text_is(rule, "kind", "*") && !suppress_is_kind(get_text(rule, "kind")))
        return "unknown kind; `vow --help` lists the kinds";
    return *get_text(rule, "glob") ? NULL : "the glob is empty";
}

json_t *suppress_parse(const char *text, size_t size, size_t *line, const char **problem) {
    const char *end = text + size;

    json_t *rules = json_array();
    for (*line = 1; text < end; ++*line) {
        const char *stop = text;
        while (stop < end && *stop != '\n' && *stop != '\r') stop++;
        if ((*problem = parse_line(rules, text, stop))) {
            json_decref(rules);
            return NULL;
        }
        text = stop + (stop < end) + (end - stop > 1 && stop[0] == '\r' && stop[1] == '\n');
    }
    return rules;
}

static bool any_name_matches(const char *pattern, json_t *value) {
    static const char *const keys[] = {"function", "file", "module", "name", "expression"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        const char *name = get_text(value, keys[i]);
        if (*name && (!fnmatch(pattern, name, 0) || !fnmatch(pattern, base_name(name), 0)))
            return true;
    }
    const char *key;
    json_t *member;
    json_object_foreach (value, key, member)
        if (any_name_matches(pattern, member)) return true;
    /* Bystanders do not count: whether they are in the report is a matter of timing. */
    EACH (item, value)
        if (!text_is(item, "role", "ended") && any_name_matches(pattern, item)) return true;
    return false;
}

/* When Java's virtual machine shuts down, one of its threads ends with a lock held, so that daemon
 * threads stop at it. A rule could not say this: a native library's own lock has the machine's
 * frames around it too. */
static bool is_on_purpose(const json_t *finding) {
    if (!text_is(finding, "kind", "abandoned-lock") || get_number(finding, "lost_in_fork"))
        return false;
    const json_t *lock = json_array_get(json_object_get(finding, "promises"), 0);
    return !strcmp(base_name(get_text(json_object_get(lock, "taken"), "module")), "libjvm.so");
}

bool suppress_matches(const json_t *rules, const json_t *finding) {
    if (is_on_purpose(finding)) return true;
    EACH (rule, rules)
        if ((text_is(rule, "kind", "*") || text_is(rule, "kind", get_text(finding, "kind"))) &&
            any_name_matches(get_text(rule, "pattern"), (json_t *)finding))
            return true;
    return false;
}
