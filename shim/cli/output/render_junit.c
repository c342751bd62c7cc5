/* JUnit XML: a failed test case for each finding, in each test that had it. */
#include "shim/cli/base/printable.h"
#include "shim/cli/output/escape.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/tree_report.h"
#include "shim/cli/output/words.h"

static void xml(FILE *out, const char *before, const char *text) {
    fputs(before, out);
    escape(out, text, "<>&\"'", "&#%d;");
}

/* `test` may be null. */
static void print_case(FILE *out, const struct report *report, const struct report_test *test) {
    struct arena *scratch = arena_new();
    const char *kind = names_of_findings.words[report->kind];
    bool is_error = report->cause.id == CAUSE_UNFINISHED;
    struct arena_stream name;
    FILE *words = arena_stream_open(&name);
    fprintf(words, "%s %s%s", kind, report->fingerprint, test ? " in " : "");
    if (test) words_test(words, test);
    xml(out, "<testcase classname=\"vow.", base_name(report->program));
    xml(out, "\" name=\"", arena_stream_close(&name, scratch));
    xml(out, is_error ? "\"><error type=\"" : "\"><failure type=\"", kind);
    xml(out, "\" message=\"", report->summary);
    xml(out, "\">", render_string(scratch, report));
    fputs(is_error ? "</error></testcase>\n" : "</failure></testcase>\n", out);
    arena_release(scratch);
}

static size_t count_cases(const struct report *report, const report_list *reports) {
    return render_is_aside(report, reports) ? 0 : report->tests.count ? report->tests.count : 1;
}

void render_junit(FILE *out, const report_list *reports) {
    size_t count = 0, errors = 0;
    FOR_EACH (report, *reports) {
        count += count_cases(report, reports);
        if (report->cause.id == CAUSE_UNFINISHED) errors += count_cases(report, reports);
    }
    fprintf(out,
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n"
            "<testsuite name=\"vow\" tests=\"%zu\" failures=\"%zu\" errors=\"%zu\">\n",
            count ? count : 1, count - errors, errors);
    if (!count) fputs("<testcase classname=\"vow\" name=\"no findings\"/>\n", out);
    FOR_EACH (report, *reports)
        for (size_t i = 0, cases = count_cases(report, reports); i < cases; i++) {
            const struct report_test *test = LIST_AT(report->tests, i);
            print_case(out, test ? tree_report_of_test(report, test) : report, test);
        }
    fputs("</testsuite>\n</testsuites>\n", out);
}
