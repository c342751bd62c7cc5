/* A libFuzzer target for the parser that VOW_FUZZ names: options, suppressions or records. A record
 * is followed through to every output format. */
#include "shim/cli/decode/record_to_json.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/summary.h"
#include "shim/cli/output/suppress.h"
#include "shim/shared/options.h"

#include <stdlib.h>
#include <string.h>

static void try_options(const char *bytes, size_t size) {
    static struct options options;
    char error[OPTIONS_ERROR_SIZE], *text = strndup(bytes, size);
    if (!options_parse(&options, text, error) && strlen(error) >= sizeof error) abort();
    free(text);
}

static void try_suppressions(const char *bytes, size_t size) {
    size_t line;
    const char *problem;
    json_t *rules = suppress_parse(bytes, size, &line, &problem);
    json_t *finding = json_pack("{ssso}", "kind", "stall", "name", json_safe_stringn(bytes, size));
    char *text = json_dumps(finding, 0); /* fails on invalid UTF-8 */
    if (!text) abort();
    suppress_matches(rules, finding);
    free(text);
    json_decref(finding);
    json_decref(rules);
}

static void try_formats(json_t *finding) {
    char *text;
    size_t size;
    summary_add(finding);
    json_t *findings = json_pack("[o]", finding);
    FILE *out = open_memstream(&text, &size);
    render_text(out, finding, false);
    render_lines(out, findings);
    render_junit(out, findings);
    render_sarif(out, findings);
    render_dot(out, findings);
    fclose(out);
    for (size_t i = 0; i < size; i++)
        if ((unsigned char)text[i] < ' ' && text[i] != '\n') abort(); /* text stays text */
    free(text);
    json_decref(findings);
}

static void try_record(const char *bytes, size_t size) {
    char *copy = memcpy(malloc(size + 1), bytes, size);
    struct record whole = {copy, size}, rest = whole;
    struct record_item item;
    while (record_next(&rest, &item)) {
        if (item.tail + item.tail_size > copy + size) abort();
        /* The maps are to name no file of this machine. */
        for (char *at = copy + (item.tail - copy);
             item.tag == RAW_MAPS && at < item.tail + item.tail_size; at++)
            if (*at == '/') *at = '_';
    }
    json_t *finding = record_to_json(whole, true);
    if (finding && rest.size) abort();
    if (finding) try_formats(finding);
    free(copy);
}

int LLVMFuzzerTestOneInput(const char *bytes, size_t size) {
    const char *parser = getenv("VOW_FUZZ");
    if (!parser) abort();
    if (!strcmp(parser, "options"))
        try_options(bytes, size);
    else if (!strcmp(parser, "suppressions"))
        try_suppressions(bytes, size);
    else
        try_record(bytes, size);
    return 0;
}
