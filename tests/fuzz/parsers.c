/* A libFuzzer target for the parser that VOW_FUZZ names: options, suppressions, records or reports.
 * A record or a report is followed through to every output format. */
#include "shim/cli/base/printable.h"
#include "shim/cli/model/report_json.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/summary.h"
#include "shim/cli/output/suppress.h"
#include "shim/cli/source/raw_record.h"
#include "shim/shared/options.h"

#include <stdlib.h>
#include <string.h>

static void try_options(const char *bytes, size_t size) {
    static struct options options;
    char error[OPTIONS_ERROR_SIZE], *text = strndup(bytes, size);
    if (!options_parse(&options, text, error) && strlen(error) >= sizeof error) abort();
    free(text);
}

static void try_suppressions(struct arena *arena, const char *bytes, size_t size) {
    size_t line;
    suppress_rule_list rules = {0};
    suppress_parse(arena, bytes, size, &rules, &line);
    struct report *report = report_new(arena, FINDING_STALL);
    LIST_ADD(arena, report->threads, report_thread_new(arena, 1, 1))->name =
        printable_bytes(arena, bytes, size);
    suppress_matches(&rules, report);
}

static void try_formats(struct report *report) {
    report_list reports = {0};
    struct arena_stream all, line;
    if (!*report->summary) summary_add(report);
    report_list_add(&reports, report);
    FILE *out = arena_stream_open(&all);
    render_text(out, report, (struct text_style){0});
    render_text(out, report, (struct text_style){.is_verbose = true});
    render_junit(out, &reports);
    render_sarif(out, &reports);
    render_dot(out, &reports);
    for (const char *at = arena_stream_close(&all, report->arena); *at; at++)
        if ((unsigned char)*at < ' ' && *at != '\n') abort(); /* text stays text */
    render_lines(arena_stream_open(&line), &reports);
    const struct report *again = report_json_read(
        report->arena, arena_stream_close(&line, report->arena), &(struct report_json_error){0});
    if (!again ||
        strcmp(render_string(report->arena, again), render_string(report->arena, report)) != 0)
        abort(); /* a saved report renders as the live one did */
    report_list_free(&reports);
}

static void try_report(struct arena *arena, const char *bytes, size_t size) {
    const char *line = memcpy(arena_alloc(arena, size + 1), bytes, size);
    struct report *report = report_json_read(arena, line, &(struct report_json_error){0});
    if (report && report->kind >= 0) try_formats(report);
}

static void try_record(struct arena *arena, const char *bytes, size_t size) {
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
    struct report *report = raw_record_read(arena, whole, true, 0);
    if (report && rest.size) abort();
    if (report) try_formats(report);
    free(copy);
}

int LLVMFuzzerTestOneInput(const char *bytes, size_t size) {
    const char *parser = getenv("VOW_FUZZ");
    if (!parser) abort();
    struct arena *arena = arena_new();
    if (!strcmp(parser, "options"))
        try_options(bytes, size);
    else if (!strcmp(parser, "suppressions"))
        try_suppressions(arena, bytes, size);
    else if (!strcmp(parser, "reports"))
        try_report(arena, bytes, size);
    else
        try_record(arena, bytes, size);
    arena_release(arena);
    return 0;
}
