/* JUnit XML: a failed test case for each finding. */
#include "shim/cli/base/printable.h"
#include "shim/cli/output/escape.h"
#include "shim/cli/output/render.h"

static void xml(FILE *out, const char *before, const char *text) {
    fputs(before, out);
    escape(out, text, "<>&\"'", "&#%d;");
}

static void print_case(FILE *out, const struct report *report) {
    struct arena *scratch = arena_new();
    const char *kind = names_of_findings.words[report->kind];
    bool is_error = report->cause.id == CAUSE_UNFINISHED;
    xml(out, "<testcase classname=\"vow.", base_name(report->program));
    xml(out, "\" name=\"", kind);
    xml(out, " ", report->fingerprint);
    xml(out, is_error ? "\"><error type=\"" : "\"><failure type=\"", kind);
    xml(out, "\" message=\"", report->summary);
    xml(out, "\">", render_string(scratch, report));
    fputs(is_error ? "</error></testcase>\n" : "</failure></testcase>\n", out);
    arena_release(scratch);
}

void render_junit(FILE *out, const report_list *reports) {
    size_t count = reports->count, errors = 0;
    FOR_EACH (report, *reports) errors += report->cause.id == CAUSE_UNFINISHED;
    fprintf(out,
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n"
            "<testsuite name=\"vow\" tests=\"%zu\" failures=\"%zu\" errors=\"%zu\">\n",
            count ? count : 1, count - errors, errors);
    if (!count) fputs("<testcase classname=\"vow\" name=\"no findings\"/>\n", out);
    FOR_EACH (report, *reports) print_case(out, report);
    fputs("</testsuite>\n</testsuites>\n", out);
}
