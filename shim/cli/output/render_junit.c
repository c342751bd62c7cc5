/* JUnit XML: a failed test case for each finding. */
#include "shim/cli/output/escape.h"
#include "shim/cli/output/render.h"

#include <stdlib.h>

static void xml(FILE *out, const char *before, const char *text) {
    fputs(before, out);
    escape(out, text, "<>&\"'", "&#%d;");
}

void render_junit(FILE *out, const json_t *findings) {
    size_t count = json_array_size(findings), errors = 0;
    EACH (finding, findings) errors += text_is(finding, "cause", "unfinished");
    fprintf(out,
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n"
            "<testsuite name=\"vow\" tests=\"%zu\" failures=\"%zu\" errors=\"%zu\">\n",
            count ? count : 1, count - errors, errors);
    if (!count) fputs("<testcase classname=\"vow\" name=\"no findings\"/>\n", out);
    EACH (finding, findings) {
        char *text = render_string(finding);
        bool is_error = text_is(finding, "cause", "unfinished");
        xml(out, "<testcase classname=\"vow.", base_name(get_text(finding, "program")));
        xml(out, "\" name=\"", get_text(finding, "kind"));
        xml(out, " ", get_text(finding, "fingerprint"));
        xml(out, is_error ? "\"><error type=\"" : "\"><failure type=\"", get_text(finding, "kind"));
        xml(out, "\" message=\"", get_text(finding, "summary"));
        xml(out, "\">", text);
        fputs(is_error ? "</error></testcase>\n" : "</failure></testcase>\n", out);
        free(text);
    }
    fputs("</testsuite>\n</testsuites>\n", out);
}
