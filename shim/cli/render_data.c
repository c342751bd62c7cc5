/* The formats that other programs read. */
#include "render.h"
#include "summary.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

void render_lines(FILE *out, const json_t *findings) {
    EACH (finding, findings) {
        json_dumpf(finding, out, JSON_COMPACT);
        fputc('\n', out);
    }
}

/* Writes each byte that is in `special` by `format`. */
static void escape(FILE *out, const char *text, const char *special, const char *format) {
    for (; text && *text; text++) fprintf(out, strchr(special, *text) ? format : "%c", *text);
}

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

static json_t *uri_of(const char *path) {
    char *uri = malloc(3 * strlen(path) + sizeof "file://"), *end = uri;
    if (!uri) return NULL;
    if (*path == '/') end = stpcpy(end, "file://");
    for (const unsigned char *at = (const unsigned char *)path; *at; at++)
        end += sprintf(end, isalnum(*at) || strchr("/._-~", *at) ? "%c" : "%%%02X", *at);
    json_t *value = json_stringn(uri, (size_t)(end - uri));
    free(uri);
    return value;
}

static json_t *sarif_result(const json_t *finding) {
    char *text = render_string(finding);
    json_t *result = json_pack(
        "{ssss s{ss} s{ss} sI}", "ruleId", get_text(finding, "kind"), "level", "error", "message",
        "text", text ? text : "", "partialFingerprints", "vow/v1", get_text(finding, "fingerprint"),
        "occurrenceCount", get_number(finding, "count") > 1 ? get_number(finding, "count") : 1);
    free(text);
    const json_t *site = summary_site(finding);
    bool has_line = *get_text(site, "file") && get_number(site, "line") > 0;
    json_t *place =
        json_pack("{s{so}}", "artifactLocation", "uri",
                  uri_of(has_line ? get_text(site, "file") : get_text(finding, "program")));
    if (has_line) put(place, "region", json_pack("{sI}", "startLine", get_number(site, "line")));
    append(result, "locations", json_pack("{so}", "physicalLocation", place));
    return result;
}

void render_sarif(FILE *out, const json_t *findings) {
    json_t *run = json_pack("{s{s{ssss}}s[]}", "tool", "driver", "name", "vow", "version",
                            VOW_VERSION, "results");
    EACH (finding, findings) append(run, "results", sarif_result(finding));
    json_t *log = json_pack("{ss s[o]}", "version", "2.1.0", "runs", run);
    json_dumpf(log, out, JSON_INDENT(2));
    fputc('\n', out);
    json_decref(log);
}

static void dot(FILE *out, const char *before, const char *text) {
    fputs(before, out);
    escape(out, text, "\"\\", "\\%c");
}

static void dot_waits(FILE *out, size_t id, const json_t *finding, const json_t *thread) {
    const json_t *wait = json_object_get(thread, "wait");
    const char *name = get_text(wait, *get_text(wait, "promise") ? "promise" : "object");
    long long number = get_number(thread, "number"), owner = 0;
    if (!wait) return;
    EACH (promise, json_object_get(finding, "promises"))
        if (text_is(promise, "name", name)) owner = get_number(promise, "owner");
    if (!owner)
        fprintf(out, "    u%zu_%lld [label=\"no known owner\", style=dashed];\n", id, number);
    fprintf(out, "    t%zu_%lld -> %c%zu_%lld", id, number, owner ? 't' : 'u', id,
            owner ? owner : number);
    dot(out, " [label=\" ", name);
    fputs("\"];\n", out);
}

void render_dot(FILE *out, const json_t *findings) {
    fputs("digraph vow {\n  node [shape=box];\n", out);
    EACH (finding, findings) {
        const json_t *edges = json_object_get(finding, "edges");
        fprintf(out, "  subgraph cluster%zu {\n", finding_at);
        dot(out, "    label=\"", get_text(finding, "kind"));
        fputs("\";\n", out);
        EACH (thread, json_object_get(finding, "threads")) {
            long long number = get_number(thread, "number");
            fprintf(out, "    t%zu_%lld [label=\"thread %lld", finding_at, number, number);
            dot(out, "\\n", get_text(json_object_get(thread, "start"), "function"));
            fputs("\"];\n", out);
            if (!json_array_size(edges)) dot_waits(out, finding_at, finding, thread);
        }
        EACH (edge, edges) {
            fprintf(out, "    t%zu_%lld -> t%zu_%lld", finding_at, get_number(edge, "from"),
                    finding_at, get_number(edge, "to"));
            dot(out, " [color=red, label=\" ",
                text_is(edge, "kind", "thread") ? "join" : get_text(edge, "name"));
            fputs("\"];\n", out);
        }
        fputs("  }\n", out);
    }
    fputs("}\n", out);
}
