/* A libFuzzer target for the parsers of options, suppressions and raw records. */
#include "shim/cli/record.h"
#include "shim/cli/suppress.h"
#include "shim/options.h"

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
    json_t *finding = json_pack("{ssso}", "kind", "stall", "name", value_bytes(bytes, size));
    char *text = json_dumps(finding, 0); /* fails on invalid UTF-8 */
    if (!text) abort();
    suppress_matches(rules, finding);
    free(text);
    json_decref(finding);
    json_decref(rules);
}

static void try_record(struct record record) {
    const char *end = record.bytes + record.size;
    bool whole = record_is_whole(record);
    struct record_item item;
    while (record_next(&record, &item))
        if (item.tail + item.tail_size > end) abort();
    if (whole && record.size) abort();
}

int LLVMFuzzerTestOneInput(const char *bytes, size_t size) {
    try_options(bytes, size);
    try_suppressions(bytes, size);
    try_record((struct record){bytes, size});
    return 0;
}
