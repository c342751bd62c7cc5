#include "shim/cli/output/fingerprint.h"

#include "core/base/hash.h"
#include "shim/cli/output/words.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* The lower it is, the better a site stands for its finding. */
enum rank { ACT, WAIT, MADE, START };

static uint64_t hash_text(uint64_t hash, const char *text) {
    for (; *text; text++) hash = (hash ^ (unsigned char)*text) * 0x100000001b3U;
    return hash * 0x100000001b3U + 1;
}

static uint64_t hash_frame(uint64_t hash, const json_t *frame, enum fingerprint_grain grain) {
    bool has_file = *get_text(frame, "file");
    hash = hash_text(hash, base_name(get_text(frame, has_file ? "file" : "module")));
    if (grain == FINGERPRINT_BY_FUNCTION)
        return hash_text(hash_text(hash, get_text(frame, "function")),
                         get_text(frame, "expression"));
    return has_file ? core_hash(hash + (uint64_t)get_number(frame, "line"))
                    : hash_text(hash, get_text(frame, "offset"));
}

static uint64_t hash_site(const json_t *site, enum fingerprint_grain grain) {
    uint64_t hash = hash_frame(0, site, grain);
    EACH (caller, json_object_get(site, "callers")) hash = hash_frame(hash, caller, grain);
    return hash;
}

/* The keys sort as the sites are to. */
static void note(json_t *places, enum rank rank, json_t *site) {
    if (!site) return;
    json_t *key = json_sprintf("%d%d%s %010lld %016" PRIx64, !*get_text(site, "file"), rank,
                               base_name(get_text(site, "file")), get_number(site, "line"),
                               hash_site(site, FINGERPRINT_BY_LINE));
    json_object_set(places, json_string_value(key), site);
    json_decref(key);
}

static json_t *places_of(const json_t *finding) {
    json_t *places = json_object();
    note(places, ACT, json_object_get(finding, "site"));
    EACH (thread, json_object_get(finding, "threads")) {
        if (text_is(thread, "role", "party") ||
            (text_is(thread, "role", "waiter") && text_is(finding, "kind", "abandoned-lock") &&
             !json_object_get(json_array_get(json_object_get(finding, "promises"), 0), "taken")))
            note(places, WAIT, words_activity_site(thread));
        if (text_is(thread, "role", "party") && !text_is(thread, "fate", "alive"))
            note(places, START, json_object_get(thread, "start"));
    }
    EACH (promise, json_object_get(finding, "promises")) {
        note(places, MADE, json_object_get(promise, "promised"));
        note(places, MADE, json_object_get(promise, "taken"));
    }
    return places;
}

json_t *fingerprint_of(const json_t *finding, enum fingerprint_grain grain) {
    json_t *places = places_of(finding), *site;
    uint64_t hash = hash_text(hash_text(0, get_text(finding, "kind")), get_text(finding, "cause"));
    /* Launchers all sleep in the same places of libc. */
    if (text_is(finding, "kind", "timeout"))
        hash = hash_text(hash, base_name(get_text(finding, "program")));
    const char *key;
    json_object_foreach (places, key, site) hash += core_hash(hash_site(site, grain));
    json_decref(places);
    return json_sprintf("%016" PRIx64, hash);
}

static int by_text(const void *a, const void *b) {
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

json_t *fingerprint_sites(const json_t *finding) {
    json_t *places = places_of(finding), *sites = json_array(), *site;
    const char **keys = calloc(json_object_size(places) + 1, sizeof *keys), *key;
    size_t count = 0;
    json_object_foreach (keys ? places : NULL, key, site) keys[count++] = key;
    if (count) qsort(keys, count, sizeof *keys, by_text);
    for (size_t i = 0; i < count; i++) json_array_append(sites, json_object_get(places, keys[i]));
    free(keys);
    json_decref(places);
    return sites;
}
