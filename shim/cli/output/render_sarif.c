/* SARIF 2.1.0, with all that GitHub's code scanning asks for. */
#include "shim/cli/output/fingerprint.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/source_path.h"
#include "shim/shared/names.h"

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

/* A finding with no source line stands at the start of its program. */
static json_t *location_of(const json_t *finding, const json_t *site) {
    char room[PATH_MAX];
    bool has_line = *get_text(site, "file") && get_number(site, "line") > 0;
    const char *path =
        source_path_from_root(has_line ? get_text(site, "file") : get_text(finding, "program"),
                              has_line ? get_text(site, "directory") : "", room);
    json_t *artifact = json_pack("{so}", "uri", uri_of(path));
    if (*path != '/') put(artifact, "uriBaseId", json_string("%SRCROOT%"));
    return json_pack("{s{sos{sI}}}", "physicalLocation", "artifactLocation", artifact, "region",
                     "startLine", has_line ? get_number(site, "line") : 1);
}

/* In a message, braces are placeholders and brackets are links. */
static void print_message(FILE *out, const json_t *finding, const json_t *unused) {
    (void)unused;
    char *text = render_string(finding);
    for (const char *at = text; at && *at; at++) {
        if (strchr("{}[]", *at)) fputc(strchr("{}", *at) ? *at : '\\', out);
        fputc(*at, out);
    }
    free(text);
}

/* `seen` counts each fingerprint, since two bugs may lie in the same functions. */
static json_t *result_of(const json_t *finding, json_t *seen) {
    enum { MOST_RELATED = 20 };
    json_t *print = fingerprint_of(finding, FINGERPRINT_BY_FUNCTION),
           *sites = fingerprint_sites(finding);
    const char *lasting = json_string_value(print);
    put(seen, lasting, json_integer(get_number(seen, lasting) + 1));
    json_t *numbered = json_sprintf("%s:%lld", lasting, get_number(seen, lasting));
    json_t *result =
        json_pack("{sssiss s{so} s[o] s{sOsO} sI}", "ruleId", get_text(finding, "kind"),
                  "ruleIndex", names_find(&names_of_findings, get_text(finding, "kind")), "level",
                  text_is(finding, "kind", "lock-order") ? "warning" : "error", "message", "text",
                  json_printed(print_message, finding, NULL), "locations",
                  location_of(finding, json_array_get(sites, 0)), "partialFingerprints",
                  "primaryLocationLineHash", numbered, "vow/v2", numbered, "occurrenceCount",
                  get_number(finding, "count") > 1 ? get_number(finding, "count") : 1);
    EACH (site, sites)
        if (site_at && site_at <= MOST_RELATED && *get_text(site, "file"))
            put(append(result, "relatedLocations", location_of(finding, site)), "id",
                json_integer((json_int_t)site_at));
    json_decref(numbered);
    json_decref(print);
    json_decref(sites);
    return result;
}

static json_t *driver(void) {
    static const char *const meanings[] = {FINDING_TABLE(LAST_OF_FIVE)};
    json_t *tool = json_pack("{ssssss}", "name", "vow", "version", VOW_VERSION, "semanticVersion",
                             VOW_VERSION);
    for (int kind = 0; kind < FINDING_NOTICE; kind++)
        append(tool, "rules",
               json_pack("{ssss s{ss} s{ss+} s{ss+} s{ss} s{s[s]}}", "id",
                         names_of_findings.words[kind], "name", names_of_findings.words[kind],
                         "shortDescription", "text", meanings[kind], "fullDescription", "text",
                         meanings[kind], ".", "help", "text", meanings[kind],
                         ". The message names the threads, what each waits for, and where.",
                         "defaultConfiguration", "level", "error", "properties", "tags",
                         "concurrency"));
    return tool;
}

void render_sarif(FILE *out, const json_t *findings) {
    bool finished = true;
    json_t *run = json_pack("{s{so}s[]}", "tool", "driver", driver(), "results"),
           *seen = json_object();
    EACH (finding, findings) {
        append(run, "results", result_of(finding, seen));
        finished &= !text_is(finding, "cause", "unfinished");
    }
    append(run, "invocations", json_pack("{sb}", "executionSuccessful", finished));
    json_t *log =
        json_pack("{ssss s[o]}", "$schema", "https://json.schemastore.org/sarif-2.1.0.json",
                  "version", "2.1.0", "runs", run);
    json_dumpf(log, out, JSON_INDENT(2));
    fputc('\n', out);
    json_decref(log);
    json_decref(seen);
}
