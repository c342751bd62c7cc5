#include "shim/cli/output/finding_set.h"

#include "shim/cli/base/io.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/summary.h"
#include "shim/cli/output/suppress.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

bool finding_set_open(struct finding_set *findings) {
    findings->groups = json_array();
    findings->by_fingerprint = json_object();
    if (!findings->suppressions) return true;
    size_t size, line;
    const char *problem;
    char *text = read_path(findings->suppressions, &size);
    if (!text)
        complain("cannot read %s: %s", findings->suppressions, strerror(errno));
    else if (!(findings->rules = suppress_parse(text, size, &line, &problem)))
        complain("%s:%zu: %s", findings->suppressions, line, problem);
    free(text);
    return findings->rules;
}

static bool wants_colour(FILE *out) {
    const char *off = getenv("NO_COLOR"), *terminal = getenv("TERM");
    return isatty(fileno(out)) && !(off && *off) && !(terminal && !strcmp(terminal, "dumb"));
}

bool finding_set_add(struct finding_set *findings, json_t *finding) {
    if (!json_object_get(finding, "summary")) summary_add(finding);
    bool is_notice = text_is(finding, "kind", "notice");
    bool kept = is_notice || !suppress_matches(findings->rules, finding);
    const char *fingerprint = get_text(finding, "fingerprint");
    json_t *group = *fingerprint ? json_object_get(findings->by_fingerprint, fingerprint) : NULL;
    if (!kept) {
        findings->suppressed++;
    } else if (group) {
        put(group, "count",
            json_integer(get_number(group, "count") + get_number(finding, "count")));
    } else {
        json_object_set(findings->by_fingerprint, fingerprint, finding);
        if (!is_notice) json_array_append(findings->groups, finding);
        if (findings->text) render_text(findings->text, finding, wants_colour(findings->text));
        fflush(NULL);
    }
    json_decref(finding);
    return kept;
}

bool finding_set_write_one(struct finding_set *findings, enum finding_set_file file,
                           const char *mode) {
    static void (*const renderers[FINDING_SET_FILES])(FILE *, const json_t *) = {
        render_lines, render_junit, render_sarif, render_dot};
    if (!findings->paths[file]) return true;
    FILE *out = fopen(findings->paths[file], mode);
    if (out) {
        flock(fileno(out), LOCK_EX); /* preloaded processes append side by side */
        renderers[file](out, findings->groups);
        bool written = !ferror(out);
        if (!fclose(out) && written) return true;
    }
    if (!findings->failed[file])
        complain("cannot write %s: %s", findings->paths[file], strerror(errno));
    findings->failed[file] = true;
    return false;
}

bool finding_set_write(struct finding_set *findings) {
    bool written = true;
    for (int file = 0; file < FINDING_SET_FILES; file++)
        written &= finding_set_write_one(findings, (enum finding_set_file)file, "we");
    return written;
}

static const char *problem_with(const json_t *finding) {
    if (get_number(finding, "version") > FORMAT_VERSION) return "a later version of vow wrote it";
    return suppress_is_kind(get_text(finding, "kind")) ? NULL : "no known \"kind\"";
}

bool finding_set_load(struct finding_set *findings, const char *path) {
    size_t size, number = 0;
    char *text = strcmp(path, "-") != 0 ? read_path(path, &size) : read_all(STDIN_FILENO, &size);
    if (!text) {
        complain("cannot read %s: %s", path, strerror(errno));
        return false;
    }
    bool whole = !memchr(text, '\0', size);
    if (!whole) complain("%s has a NUL byte; save it as UTF-8", path);
    char *rest = !whole ? NULL : strncmp(text, "\xef\xbb\xbf", 3) != 0 ? text : text + 3;
    FILE *out = findings->text;
    findings->text = NULL; /* printed below, once the counts are known */
    for (const char *line; (line = strsep(&rest, "\n"));) {
        number++;
        if (!line[strspn(line, " \t\r")]) continue;
        json_error_t error;
        json_t *finding = json_loads(line, 0, &error);
        const char *problem = finding ? problem_with(finding) : error.text;
        if (problem)
            complain("%s:%zu: not a finding: %s", path, number, problem);
        else
            finding_set_add(findings, json_safe_copy(finding));
        whole &= !problem;
        json_decref(finding);
    }
    EACH (group, findings->groups) render_text(out, group, wants_colour(out));
    free(text);
    return whole;
}

void finding_set_close(struct finding_set *findings) {
    json_decref(findings->rules);
    json_decref(findings->groups);
    json_decref(findings->by_fingerprint);
}
