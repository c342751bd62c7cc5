/* SARIF 2.1.0, with all that GitHub's code scanning asks for. */
#include "shim/cli/base/map.h"
#include "shim/cli/output/fingerprint.h"
#include "shim/cli/output/focus.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/source_path.h"
#include "shim/cli/output/summary.h"
#include "shim/cli/output/words.h"

#include <ctype.h>
#include <jansson.h>

struct log {
    struct arena *scratch;
    struct map
        seen; /* a count for each fingerprint, since two bugs may lie in the same functions */
};

static const char *uri_of(struct log *log, const char *path) {
    struct arena_stream uri;
    FILE *out = arena_stream_open(&uri);
    if (*path == '/') fputs("file://", out);
    for (const unsigned char *at = (const unsigned char *)path; *at; at++)
        fprintf(out, isalnum(*at) || strchr("/._-~", *at) ? "%c" : "%%%02X", *at);
    return arena_stream_close(&uri, log->scratch);
}

/* A finding with no source line stands at the start of its program. `site` may be null. */
static json_t *location_of(struct log *log, const struct report *report, const struct place *site) {
    char room[PATH_MAX];
    bool has_line = site && *site->file && site->line > 0;
    const char *path = source_path_from_root(has_line ? site->file : report->program,
                                             has_line ? site->directory : "", room);
    json_t *artifact = json_pack("{ss}", "uri", uri_of(log, path));
    if (*path != '/') json_object_set_new(artifact, "uriBaseId", json_string("%SRCROOT%"));
    return json_pack("{s{sos{sI}}}", "physicalLocation", "artifactLocation", artifact, "region",
                     "startLine", has_line ? site->line : 1);
}

/* In a message, braces are placeholders and brackets are links. */
static const char *message_of(struct log *log, const struct report *report) {
    struct arena_stream message;
    FILE *out = arena_stream_open(&message);
    for (const char *at = render_string(log->scratch, report); *at; at++) {
        if (strchr("{}[]", *at)) fputc(strchr("{}", *at) ? *at : '\\', out);
        fputc(*at, out);
    }
    return arena_stream_close(&message, log->scratch);
}

static const char *numbered_fingerprint(struct log *log, const struct report *report) {
    const char *fingerprint = fingerprint_of(report, FINGERPRINT_BY_FUNCTION);
    size_t *count = map_get(&log->seen, map_text(fingerprint));
    if (!count)
        count = map_put(log->scratch, &log->seen, map_text(fingerprint),
                        arena_alloc(log->scratch, sizeof *count));
    return arena_format(log->scratch, "%s:%zu", fingerprint, ++*count);
}

static json_t *tests_of(struct log *log, const struct report *report) {
    json_t *tests = json_array();
    FOR_EACH (test, report->tests) {
        struct arena_stream text;
        words_test(arena_stream_open(&text), test);
        json_array_append_new(tests, json_string(arena_stream_close(&text, log->scratch)));
    }
    return json_pack("{so}", "tests", tests);
}

/* Which thread closes a cycle is a matter of timing, so only a whole process stands at its lead. */
static json_t *result_of(struct log *log, const struct report *report) {
    enum { MOST_RELATED = 20 };
    place_list sites = fingerprint_sites(report);
    const struct place *first =
        report_is_whole_process(report) && report->lead ? focus_place(log->scratch, report) : NULL;
    bool has_lead = first && *first->file;
    if (!has_lead) first = LIST_AT(sites, 0);
    const char *fingerprint = numbered_fingerprint(log, report);
    json_t *result =
        json_pack("{sssiss s{ss} s[o] s{ssss} sI}", "ruleId", names_of_findings.words[report->kind],
                  "ruleIndex", report->kind, "level",
                  report->kind == FINDING_LOCK_ORDER ? "warning" : "error", "message", "text",
                  message_of(log, report), "locations", location_of(log, report, first),
                  "partialFingerprints", "primaryLocationLineHash", fingerprint, "vow/v2",
                  fingerprint, "occurrenceCount", report->count > 1 ? report->count : 1);
    if (report->tests.count) json_object_set_new(result, "properties", tests_of(log, report));
    json_t *related = json_array();
    for (size_t i = !has_lead; i < sites.count && i <= MOST_RELATED; i++) {
        if (!*sites.items[i]->file) continue;
        json_t *location = location_of(log, report, sites.items[i]);
        json_object_set_new(location, "id", json_integer((json_int_t)i));
        json_array_append_new(related, location);
    }
    if (json_array_size(related)) json_object_set(result, "relatedLocations", related);
    json_decref(related);
    return result;
}

static json_t *driver(void) {
    json_t *rules = json_array();
    for (enum finding_kind kind = 0; kind < FINDING_NOTICE; kind++) {
        const char *name = names_of_findings.words[kind], *meaning = summary_meaning(kind);
        json_array_append_new(
            rules, json_pack("{ssss s{ss} s{ss+} s{ss+} s{ss} s{s[s]}}", "id", name, "name", name,
                             "shortDescription", "text", meaning, "fullDescription", "text",
                             meaning, ".", "help", "text", meaning,
                             ". The message names the threads, what each waits for, and where.",
                             "defaultConfiguration", "level", "error", "properties", "tags",
                             "concurrency"));
    }
    return json_pack("{ssssssso}", "name", "vow", "version", VOW_VERSION, "semanticVersion",
                     VOW_VERSION, "rules", rules);
}

void render_sarif(FILE *out, const report_list *reports) {
    struct log log = {.scratch = arena_new()};
    json_t *results = json_array();
    bool finished = true;
    FOR_EACH (report, *reports) {
        if (!render_is_aside(report, reports))
            json_array_append_new(results, result_of(&log, report));
        finished &= report->cause.id != CAUSE_UNFINISHED;
    }
    json_t *whole = json_pack("{ssss s[{s{so} so s[{sb}]}]}", "$schema",
                              "https://json.schemastore.org/sarif-2.1.0.json", "version", "2.1.0",
                              "runs", "tool", "driver", driver(), "results", results, "invocations",
                              "executionSuccessful", finished);
    json_dumpf(whole, out, JSON_INDENT(2));
    fputc('\n', out);
    json_decref(whole);
    arena_release(log.scratch);
}
