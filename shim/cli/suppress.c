#include "suppress.h"

#include "shim/names.h"

#include <ctype.h>
#include <string.h>

bool suppress_is_kind(const char *word) {
    for (int kind = 0; kind < FINDING_NOTICE; kind++)
        if (!strcmp(word, names_of_findings[kind])) return true;
    return false;
}

static json_t *trimmed(const char *start, const char *end) {
    while (start < end && isspace((unsigned char)*start)) start++;
    while (start < end && isspace((unsigned char)end[-1])) end--;
    return value_bytes(start, (size_t)(end - start));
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
    json_array_append_new(rules, rule);
    if (!text_is(rule, "kind", "*") && !suppress_is_kind(get_text(rule, "kind")))
        return "unknown kind; `vow --help` lists the kinds";
    return *get_text(rule, "glob") ? NULL : "the glob is empty";
}

json_t *suppress_parse(const char *text, size_t size, size_t *line, const char **problem) {
    const char *end = text + size;
    if (size >= 3 && !memcmp(text, "\xef\xbb\xbf", 3)) text += 3;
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

/* As in the sanitizers: a match anywhere, with * for any run, and ^ and $ as anchors. */
static bool glob_matches(const char *glob, const char *text) {
    const char *retry_glob = *glob == '^' ? NULL : glob, *retry_text = text;
    for (glob += *glob == '^';;) {
        if (!*glob || (!strcmp(glob, "$") && !*text)) return true;
        if (*glob == '*') {
            retry_glob = ++glob;
            retry_text = text;
        } else if (*glob == *text) {
            glob++;
            text++;
        } else if (retry_glob && *retry_text) {
            glob = retry_glob;
            text = ++retry_text;
        } else {
            return false;
        }
    }
}

static bool any_name_matches(const char *glob, json_t *value) {
    static const char *const keys[] = {"function", "file", "module", "name", "expression"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++) {
        const char *name = get_text(value, keys[i]);
        if (*name && (glob_matches(glob, name) || glob_matches(glob, base_name(name)))) return true;
    }
    const char *key;
    json_t *member;
    json_object_foreach (value, key, member)
        if (any_name_matches(glob, member)) return true;
    /* Bystanders do not count: whether they are in the report is a matter of timing. */
    EACH (item, value)
        if (!text_is(item, "role", "ended") && any_name_matches(glob, item)) return true;
    return false;
}

bool suppress_matches(const json_t *rules, const json_t *finding) {
    EACH (rule, rules)
        if ((text_is(rule, "kind", "*") || text_is(rule, "kind", get_text(finding, "kind"))) &&
            any_name_matches(get_text(rule, "glob"), (json_t *)finding))
            return true;
    return false;
}
