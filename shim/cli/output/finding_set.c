#include "shim/cli/output/finding_set.h"

#include "shim/cli/base/io.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/summary.h"
#include "shim/cli/output/suppress.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool finding_set_open(struct finding_set *findings) {
    findings->groups = json_array();
    findings->by_fingerprint = json_object();
    if (!findings->suppressions) return true;
    size_t size, line;
    const char *problem;
    char *text = read_text(findings->suppressions, &size);
    if (text && !(findings->rules = suppress_parse(text, size, &line, &problem)))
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
        if (text_is(group, "kind", "timeout") &&
            get_number(finding, "pid") != get_number(group, "pid"))
            append(group, "other_pids", json_integer(get_number(finding, "pid")));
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

void finding_set_add_all(struct finding_set *findings, json_t *more) {
    FILE *out = findings->text;
    size_t before = json_array_size(findings->groups);
    findings->text = NULL;
    EACH (finding, more) finding_set_add(findings, json_incref(finding));
    findings->text = out;
    EACH (group, out ? findings->groups : NULL)
        if (group_at >= before) render_text(out, group, wants_colour(out));
    fflush(NULL);
    json_decref(more);
}
