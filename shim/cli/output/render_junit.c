/* JUnit XML: a failed test case for each finding. */
#include "shim/cli/output/escape.h"
#include "shim/cli/output/render.h"

#include <stdlib.h>

static void xml(FILE *out, const char *before, const char *text) {
    fputs(before, out);
    escape(out, text, "<>&\"'", "&#%d;");
}

void render_junit(FILE *out, const json_t *findings) {
    size_t count = json_array_size(findings);
    fprintf(out,
            "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n"
            "<testsuite name=\"vow\" tests=\"%zu\" failures=\"%zu\" errors=\"0\">\n",
            count ? count : 1, count);
    if (!count) fputs("<testcase classname=\"vow\" name=\"no findings\"/>\n", out);
    EACH (finding, findings) {
        char *text = render_string(finding);
        xml(out, "<testcase classname=\"vow.", base_name(get_text(finding, "program")));
        xml(out, "\" name=\"", get_text(finding, "kind"));
        xml(out, " ", get_text(finding, "fingerprint"));
        xml(out, "\"><failure type=\"", get_text(finding, "kind"));
        xml(out, "\" message=\"", get_text(finding, "summary"));
        xml(out, "\">", text);
        fputs("</failure></testcase>\n", out);
        free(text);
    }
    fputs("</testsuite>\n</testsuites>\n", out);
}
