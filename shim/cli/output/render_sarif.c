/* SARIF 2.1.0. */
#include "shim/cli/output/render.h"
#include "shim/cli/output/summary.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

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
