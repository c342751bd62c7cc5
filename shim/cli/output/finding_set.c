#include "shim/cli/output/finding_set.h"

#include "shim/cli/base/io.h"
#include "shim/cli/output/messages.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/summary.h"
#include "shim/cli/output/tree_report.h"

#include <stdlib.h>
#include <unistd.h>

bool finding_set_open(struct finding_set *findings) {
    findings->arena = arena_new();
    if (!findings->suppressions) return true;
    size_t size, line;
    char *text = read_text(findings->suppressions, &size);
    if (!text) {
        complain_of_unreadable_file(findings->suppressions);
        return false;
    }
    const char *problem = suppress_parse(findings->arena, text, size, &findings->rules, &line);
    if (problem) complain("%s:%zu: %s", findings->suppressions, line, problem);
    free(text);
    return !problem;
}

static void print(const struct finding_set *findings, const struct report *report) {
    FILE *out = findings->text;
    if (!out || (!findings->is_verbose && report->is_background &&
                 render_is_aside(report, &findings->groups)))
        return;
    const char *off = getenv("NO_COLOR"), *terminal = getenv("TERM");
    bool colour = isatty(fileno(out)) && !(off && *off) && !(terminal && !strcmp(terminal, "dumb"));
    render_text(out, report, (struct text_style){colour, findings->is_verbose});
    fflush(NULL);
}

static void count_repeat(struct report *group, const struct report *repeat) {
    if (group->kind == FINDING_TIMEOUT && repeat->pid != group->pid)
        LIST_ADD(group->arena, group->other_pids,
                 ARENA_NEW(group->arena, struct report_id, repeat->pid));
    /* A saved report may have any count. */
    if (__builtin_add_overflow(group->count, repeat->count, &group->count))
        group->count = INT64_MAX;
}

static bool add(struct finding_set *findings, struct report *report, bool prints) {
    if (!*report->summary) summary_add(report);
    bool is_notice = report->kind == FINDING_NOTICE;
    if (!is_notice && !(report = tree_report_unsuppressed(report, &findings->rules))) {
        findings->suppressed++;
        return false;
    }
    struct map_key fingerprint = map_text(report->fingerprint);
    struct report *group =
        fingerprint.size ? map_get(&findings->by_fingerprint, fingerprint) : NULL;
    if (group) {
        count_repeat(group, report);
        FOR_EACH (test, report->tests) findings->changes += report_add_test(group, test);
        return true;
    }
    if (findings->explain && findings->explain(findings->context, report))
        summary_follow_lead(report);
    map_put(findings->arena, &findings->by_fingerprint, fingerprint, report);
    report_list_add(is_notice ? &findings->notices : &findings->groups, report);
    findings->changes += !is_notice;
    if (prints) print(findings, report);
    return true;
}

bool finding_set_add(struct finding_set *findings, struct report *report) {
    return add(findings, report, true);
}

void finding_set_add_all(struct finding_set *findings, const report_list *reports) {
    size_t before = findings->groups.count;
    FOR_EACH (report, *reports) add(findings, report, false);
    for (size_t i = before; i < findings->groups.count; i++)
        print(findings, findings->groups.items[i]);
}
