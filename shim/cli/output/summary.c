#include "shim/cli/output/summary.h"

#include "core/base/hash.h"
#include "shim/shared/names.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_NAMED = 4, COMM_LENGTH = 15 };

json_t *summary_thread(const json_t *finding, long long number) {
    EACH (thread, json_object_get(finding, "threads"))
        if (number && get_number(thread, "number") == number) return thread;
    return NULL;
}

void summary_print_thread(FILE *out, const json_t *finding, const json_t *thread) {
    const json_t *start = json_object_get(thread, "start");
    const char *name = get_text(thread, "name"), *routine = get_text(start, "function");
    if (get_number(thread, "number"))
        fprintf(out, "thread %lld", get_number(thread, "number"));
    else
        fprintf(out, "tid %lld", get_number(thread, "tid"));
    if (*name && strncmp(name, base_name(get_text(finding, "program")), COMM_LENGTH) != 0)
        fprintf(out, " \"%s\"", name);
    if (*routine)
        fprintf(out, " (%s)", routine);
    else if (start)
        fprintf(out, " (%s+%s)", base_name(get_text(start, "module")), get_text(start, "offset"));
}

const char *summary_fate(const json_t *thread) {
    static const char *const phrases[] = {FATE_TABLE(LAST_OF_THREE)};
    int fate = names_find(&names_of_fates, get_text(thread, "fate"));
    return phrases[fate < 0 ? FATE_ENDED : fate];
}

static void print_promises(FILE *out, const json_t *promises) {
    size_t count = json_array_size(promises);
    for (size_t i = 0; i < count && i < MOST_NAMED; i++)
        fprintf(out, "%s`%s`", i ? ", " : "", get_text(json_array_get(promises, i), "name"));
    if (count > MOST_NAMED) fprintf(out, " and %zu more", count - MOST_NAMED);
}

static void print_field(FILE *out, const json_t *finding, char field) {
    const json_t *thread = summary_thread(finding, get_number(finding, "thread"));
    const json_t *jobs = json_object_get(thread, "jobs");
    const char *expression = get_text(json_object_get(finding, "site"), "expression");
    size_t parties = 0;
    EACH (party, json_object_get(finding, "threads")) parties += text_is(party, "role", "party");
    if (field == 't' && jobs)
        fprintf(out, "task `%s` on ",
                get_text(json_array_get(jobs, json_array_size(jobs) - 1), "name"));
    if (field == 't') summary_print_thread(out, finding, thread);
    if (field == 'f') fputs(summary_fate(thread), out);
    if (field == 'p') print_promises(out, json_object_get(finding, "promises"));
    if (field == 'o') fprintf(out, "`%s`", *expression ? expression : get_text(finding, "object"));
    if (field == 'a') fputs(text_is(finding, "kind", "bad-set") ? "set" : "handed over", out);
    if (field == 'n') fprintf(out, "%zu thread%s", parties, parties == 1 ? "" : "s");
}

static const char *template_for(const json_t *finding) {
    static const char *const by_kind[] = {FINDING_TABLE(LAST_OF_FOUR)}, *const by_cause[] = {
                                                                            CAUSE_TABLE(
                                                                                LAST_OF_THREE)};
    int kind = names_find(&names_of_findings, get_text(finding, "kind"));
    int cause = names_find(&names_of_causes, get_text(finding, "cause"));
    return cause > CAUSE_NONE ? by_cause[cause] : by_kind[kind < 0 ? FINDING_NOTICE : kind];
}

static json_t *headline(const json_t *finding) {
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    if (!out) return NULL;
    for (const char *at = template_for(finding); *at; at++)
        if (*at == '%')
            print_field(out, finding, *++at);
        else
            fputc(*at, out);
    fclose(out);
    json_t *value = json_safe_string(text);
    free(text);
    return value;
}

static uint64_t hash_text(uint64_t hash, const char *text) {
    for (; *text; text++) hash = (hash ^ (unsigned char)*text) * 0x100000001b3U;
    return hash * 0x100000001b3U + 1;
}

static void note_site(json_t *places, const json_t *site) {
    if (!site) return;
    bool has_file = *get_text(site, "file");
    json_t *key =
        json_sprintf("%s:%lld:%s", base_name(get_text(site, has_file ? "file" : "module")),
                     get_number(site, "line"), has_file ? "" : get_text(site, "offset"));
    put(places, json_string_value(key), json_true());
    json_decref(key);
}

/* A hash of the set of places at fault: no order, no counts, no addresses and no bystanders. */
static json_t *fingerprint(const json_t *finding) {
    json_t *places = json_object(), *value;
    note_site(places, json_object_get(finding, "site"));
    EACH (thread, json_object_get(finding, "threads")) {
        if (!text_is(thread, "role", "party")) continue;
        note_site(places, json_object_get(json_object_get(thread, "wait"), "site"));
        if (!text_is(thread, "fate", "alive")) note_site(places, json_object_get(thread, "start"));
    }
    EACH (promise, json_object_get(finding, "promises")) {
        note_site(places, json_object_get(promise, "promised"));
        note_site(places, json_object_get(promise, "taken"));
    }
    uint64_t hash = hash_text(hash_text(0, get_text(finding, "kind")), get_text(finding, "cause"));
    const char *place;
    json_object_foreach (places, place, value) hash += core_hash(hash_text(0, place));
    json_decref(places);
    return json_sprintf("%016" PRIx64, hash);
}

void summary_add(json_t *finding) {
    put(finding, "summary", headline(finding));
    put(finding, "fingerprint", fingerprint(finding));
}

json_t *summary_site(const json_t *finding) {
    json_t *site = json_object_get(finding, "site");
    EACH (thread, json_object_get(finding, "threads"))
        if (!site && text_is(thread, "role", "party"))
            site = json_object_get(json_object_get(thread, "wait"), "site");
    const json_t *promise = json_array_get(json_object_get(finding, "promises"), 0);
    if (!site) site = json_object_get(promise, "promised");
    return site ? site : json_object_get(promise, "taken");
}
