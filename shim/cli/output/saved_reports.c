#include "shim/cli/output/saved_reports.h"

#include "shim/cli/base/io.h"
#include "shim/cli/output/suppress.h"

#include <dirent.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_COMPLAINTS = 10 };

static bool is_number_key(const char *key) {
    static const char *const keys[] = {"version",  "count", "pid",     "thread", "number",
                                       "tid",      "line",  "owner",   "depth",  "size",
                                       "from",     "to",    "parties", "lead",   "lost_in_fork",
                                       "repeated", "tried"};
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
        if (!strcmp(key, keys[i])) return true;
    return false;
}

/* 1.0 and "1" are 1. Null if it is no whole number. */
static json_t *whole_number(json_t *value) {
    if (json_is_integer(value)) return json_incref(value);
    char *end = NULL;
    const char *text = json_string_value(value);
    double number = text ? strtod(text, &end) : json_real_value(value);
    bool read = text ? end != text && !end[strspn(end, " ")] : json_is_real(value);
    return read && number > -1e15 && number < 1e15 && number == (double)(json_int_t)number
               ? json_integer((json_int_t)number)
               : NULL;
}

/* Returns the key of a number that cannot be mended, or null. */
static const char *mend_numbers(json_t *value) {
    const char *key, *broken = NULL;
    json_t *member;
    json_object_foreach (value, key, member) {
        json_t *number = is_number_key(key) ? whole_number(member) : NULL;
        if (!broken) broken = is_number_key(key) && !number ? key : mend_numbers(member);
        put(value, key, number);
    }
    EACH (item, value)
        if (!broken) broken = mend_numbers(item);
    return broken;
}

json_t *saved_reports_parse(const char *path, size_t number, const char *line) {
    json_error_t error;
    json_t *read = json_loads(line, 0, &error), *finding = read ? json_safe_copy(read) : NULL;
    const char *broken = mend_numbers(finding);
    const char *problem = !finding ? error.text
                          : broken ? " is no whole number"
                          : get_number(finding, "version") > FORMAT_VERSION
                              ? "a later version of vow wrote it"
                          : !suppress_is_kind(get_text(finding, "kind")) ? "no known \"kind\""
                                                                         : NULL;
    json_decref(read);
    if (!problem) return finding;
    complain("%s:%zu: not a finding: %s%s", path, number, broken ? broken : "", problem);
    json_decref(finding);
    return NULL;
}

static bool load_file(const char *path, json_t *findings) {
    size_t size, number = 0;
    char *text = read_text(path, &size), *rest = text;
    if (!text) return false;
    int complaints = memchr(text, '\0', size) ? MOST_COMPLAINTS : 0;
    if (complaints) complain("%s has a NUL byte; save it as UTF-8", path);
    for (const char *line; complaints < MOST_COMPLAINTS && (line = strsep(&rest, "\n"));) {
        number++;
        if (line[strspn(line, " \t\r")])
            complaints +=
                json_array_append_new(findings, saved_reports_parse(path, number, line)) != 0;
    }
    free(text);
    return !complaints;
}

static int is_report(const struct dirent *entry) {
    return !fnmatch("*.jsonl", entry->d_name, 0) || !fnmatch("*.json", entry->d_name, 0);
}

/* Each run leaves a file, so a folder with none would pass for a run that never happened. */
bool saved_reports_load(const char *path, json_t *findings) {
    struct dirent **entries;
    int count = scandir(path, &entries, is_report, alphasort);
    if (count < 0) return load_file(path, findings);
    bool whole = count;
    if (!count) complain("%s has no .jsonl file: no run has written there", path);
    for (int i = 0; i < count; i++) {
        char *inside;
        if (asprintf(&inside, "%s/%s", path, entries[i]->d_name) < 0) return false;
        whole &= load_file(inside, findings);
        free(inside);
        free(entries[i]);
    }
    free(entries);
    return whole;
}
