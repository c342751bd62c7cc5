#include "shim/cli/output/fingerprint.h"

#include "core/base/hash.h"
#include "shim/cli/base/map.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/symbols/frames.h"

#include <inttypes.h>
#include <stdlib.h>

/* The lower it is, the better a site stands for its finding. */
enum rank { ACT, WAIT, MADE, START };

/* The sites at fault, each once. */
struct fault_sites {
    struct arena *scratch;
    struct map by_key;
    LIST(struct keyed_site) all;
};

struct keyed_site {
    const char *key; /* it sorts as the sites are to */
    struct place *site;
};

static uint64_t hash_text(uint64_t hash, const char *text) {
    for (; *text; text++) hash = (hash ^ (unsigned char)*text) * 0x100000001b3U;
    return hash * 0x100000001b3U + 1;
}

/* Whether a runtime's frames have lines depends on the machine and the options. */
static uint64_t hash_frame(uint64_t hash, const struct place *frame, enum fingerprint_grain grain) {
    if (grain == FINGERPRINT_BY_LINE && !frame->is_annotation && frames_is_runtime(frame->module))
        return hash_text(hash_text(hash, base_name(frame->module)), frame->offset);
    hash = hash_text(hash, base_name(*frame->file ? frame->file : frame->module));
    if (grain == FINGERPRINT_BY_FUNCTION)
        return hash_text(hash_text(hash, frame->function), frame->expression);
    return *frame->file ? core_hash(hash + (uint64_t)frame->line) : hash_text(hash, frame->offset);
}

static uint64_t hash_site(const struct place *site, enum fingerprint_grain grain) {
    uint64_t hash = hash_frame(0, site, grain);
    FOR_EACH (caller, site->callers) hash = hash_frame(hash, caller, grain);
    return hash;
}

static void add_site(struct fault_sites *sites, enum rank rank, struct place *site) {
    if (!site) return;
    const char *key =
        arena_format(sites->scratch, "%d%d%s %010lld %016" PRIx64, !*site->file, rank,
                     base_name(site->file), site->line, hash_site(site, FINGERPRINT_BY_LINE));
    struct keyed_site *known = map_get(&sites->by_key, map_text(key));
    if (!known) {
        known = ARENA_NEW(sites->scratch, struct keyed_site, .key = key);
        LIST_ADD(sites->scratch, sites->all,
                 map_put(sites->scratch, &sites->by_key, map_text(key), known));
    }
    known->site = site;
}

/* Where it is not known who took an abandoned lock, the place of its waiter has to do. */
static void add_sites(struct fault_sites *sites, const struct report *report) {
    bool waiters_count = report->kind == FINDING_ABANDONED_LOCK &&
                         !(report->promises.count && report->promises.items[0]->taken);
    add_site(sites, ACT, report->site);
    FOR_EACH (thread, report->threads) {
        if (thread->role == ROLE_PARTY || (thread->role == ROLE_WAITER && waiters_count))
            add_site(sites, WAIT, report_thread_place(thread));
        if (thread->role == ROLE_PARTY && thread->fate != FATE_ALIVE)
            add_site(sites, START, thread->start);
    }
    FOR_EACH (promise, report->promises) {
        add_site(sites, MADE, promise->promised);
        add_site(sites, MADE, promise->taken);
    }
}

/* The caller releases `scratch`. */
static struct fault_sites sites_of(const struct report *report) {
    struct fault_sites sites = {.scratch = arena_new()};
    add_sites(&sites, report);
    FOR_EACH (other, report->processes)
        if (report_shares_fault(report, other)) add_sites(&sites, other);
    return sites;
}

const char *fingerprint_of(const struct report *report, enum fingerprint_grain grain) {
    struct fault_sites sites = sites_of(report);
    uint64_t hash =
        hash_text(hash_text(0, names_of_findings.words[report->kind]), report->cause.name);
    /* Launchers all sleep in the same places of libc. */
    if (report->kind == FINDING_TIMEOUT || report_cause_is_beyond_futexes(report->cause.id))
        hash = hash_text(hash, base_name(report->program));
    FOR_EACH (keyed, sites.all) hash += core_hash(hash_site(keyed->site, grain));
    arena_release(sites.scratch);
    return arena_format(report->arena, "%016" PRIx64, hash);
}

static int by_key(const void *one, const void *other) {
    return strcmp((*(struct keyed_site *const *)one)->key,
                  (*(struct keyed_site *const *)other)->key);
}

place_list fingerprint_sites(const struct report *report) {
    struct fault_sites sites = sites_of(report);
    place_list sorted = {0};
    if (sites.all.count) qsort(sites.all.items, sites.all.count, sizeof(void *), by_key);
    FOR_EACH (keyed, sites.all) LIST_ADD(report->arena, sorted, keyed->site);
    arena_release(sites.scratch);
    return sorted;
}
