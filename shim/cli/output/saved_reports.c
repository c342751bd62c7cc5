#include "shim/cli/output/saved_reports.h"

#include "shim/cli/base/io.h"
#include "shim/cli/model/report_json.h"
#include "shim/cli/output/messages.h"

#include <dirent.h>
#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_COMPLAINTS = 10 };

static struct report *parse(struct arena *arena, const char *path, size_t number,
                            const char *line) {
    struct report_json_error error;
    struct report *report = report_json_read(arena, line, &error);
    const char *problem = error.syntax ? error.syntax
                          : !report    ? " is no whole number"
                          : report->version > REPORT_FORMAT_VERSION
                              ? "a later version of vow wrote it"
                          : report->kind < 0 || report->kind == FINDING_NOTICE ? "no known \"kind\""
                                                                               : NULL;
    if (!problem) return report;
    complain("%s:%zu: not a finding: %s%s", path, number, error.bad_number ? error.bad_number : "",
             problem);
    return NULL;
}

struct report *saved_reports_from_inner_run(struct arena *arena, const char *line) {
    return parse(arena, "an inner run", 1, line);
}

static bool load_file(const char *path, report_list *reports) {
    size_t size, number = 0;
    char *text = read_text(path, &size), *rest = text;
    if (!text) {
        complain_of_unreadable_file(path);
        return false;
    }
    struct arena *arena = arena_new();
    int complaints = memchr(text, '\0', size) ? MOST_COMPLAINTS : 0;
    if (complaints) complain("%s has a NUL byte; save it as UTF-8", path);
    for (const char *line; complaints < MOST_COMPLAINTS && (line = strsep(&rest, "\n"));) {
        number++;
        if (!line[strspn(line, " \t\r")]) continue;
        struct report *report = parse(arena, path, number, line);
        if (report) report_list_add(reports, report);
        complaints += !report;
    }
    arena_release(arena);
    free(text);
    return !complaints;
}

static int is_report(const struct dirent *entry) {
    return !fnmatch("*.jsonl", entry->d_name, 0) || !fnmatch("*.json", entry->d_name, 0);
}

/* Each run leaves a file, so a folder with none would pass for a run that never happened. */
bool saved_reports_load(const char *path, report_list *reports) {
    struct dirent **entries;
    int count = scandir(path, &entries, is_report, alphasort);
    if (count < 0) return load_file(path, reports);
    bool whole = count;
    if (!count) complain("%s has no .jsonl file: no run has written there", path);
    for (int i = 0; i < count; i++) {
        char *inside;
        if (asprintf(&inside, "%s/%s", path, entries[i]->d_name) < 0) return false;
        whole &= load_file(inside, reports);
        free(inside);
        free(entries[i]);
    }
    free(entries);
    return whole;
}
