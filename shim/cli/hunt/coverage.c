#include "shim/cli/hunt/coverage.h"

#include "shim/cli/source/source.h"
#include "shim/cli/symbols/unwind.h"
#include "shim/shared/record_writer.h"

#include <inttypes.h>
#include <stdlib.h>

enum { MOST_NAMED = 5 };

static bool was_tried(const target_list *targets, uint32_t site) {
    FOR_EACH (target, *targets) {
        const struct known_site *known = knowledge_find(&target->knowledge, site, false);
        if (known && known->traits & SITE_WAS_TRIED) return true;
    }
    return false;
}

/* libdw reads modules from text in the form of /proc/PID/maps. */
static struct place *place_of(struct arena *arena, const struct known_wait *wait) {
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    int lower = wait->modules[1].start < wait->modules[0].start;
    for (int i = 0; i < 2; i++) {
        const struct known_module *module = &wait->modules[i ^ lower];
        if (module->size && *module->path == '/')
            fprintf(out, "%" PRIxPTR "-%" PRIxPTR " r--p 0 00:01 %d %.*s\n", module->start,
                    module->start + module->size, i + 1, KNOWN_PATH - 1, module->path);
    }
    const char *maps = arena_stream_close(&text, arena);
    if (!*maps) return NULL;
    struct symbols *symbols = symbols_open(arena, maps, strlen(maps), 0);
    struct raw_site raw = record_site_of(&wait->trail, NULL);
    place_list frames = unwind_trail(symbols, SOURCE_MACHINE, &raw);
    symbols_close(symbols);
    return frames.count ? frames_locate(arena, place_new(arena), &frames) : NULL;
}

static int by_visits(const void *one, const void *other) {
    uint32_t first = (*(struct known_site *const *)one)->visits,
             second = (*(struct known_site *const *)other)->visits;
    return (first < second) - (first > second);
}

typedef LIST(struct known_site) site_list;

/* A message has only one caller, and a template has many copies of each line. */
static bool reads_the_same(const struct place *one, const struct place *other) {
    return place_is_same_call(one, other) ||
           (one->line && one->line == other->line && !strcmp(one->file, other->file));
}

static void name_untried(struct arena *arena, struct knowledge *knowledge, site_list untried,
                         struct hunt_coverage *coverage) {
    enum { MOST_LOOKED_UP = 4 * MOST_NAMED };
    if (untried.count) qsort(untried.items, untried.count, sizeof(void *), by_visits);
    for (size_t i = 0;
         i < untried.count && i < MOST_LOOKED_UP && coverage->untried.count < MOST_NAMED; i++) {
        const struct known_wait *wait = knowledge_wait_slot(knowledge, untried.items[i]->site);
        struct place *place = wait->site == untried.items[i]->site ? place_of(arena, wait) : NULL;
        FOR_EACH (named, coverage->untried)
            if (place && reads_the_same(named, place)) place = NULL;
        if (place) LIST_ADD(arena, coverage->untried, place);
    }
}

/* A run tries one cycle of locks. It is taken to try as many new waits as the runs so far have on
 * average; the first that has delays tries all that it meets. */
static double seconds_for_rest(const struct target *whole, const struct hunt_coverage *coverage) {
    uint32_t waits = coverage->waits - coverage->waits_tried,
             with_delays = whole->runs > 1 ? whole->runs - 1 : 1,
             runs = coverage->orders - coverage->orders_tried;
    if (waits)
        runs += coverage->waits_tried
                    ? (uint32_t)(((uint64_t)waits * with_delays - 1) / coverage->waits_tried) + 1
                    : 2;
    return runs * whole->seconds / whole->runs;
}

struct hunt_coverage coverage_of(struct arena *arena, const target_list *targets, uint32_t jobs) {
    struct target *whole = targets->items[0];
    struct hunt_coverage coverage = {.orders = (uint32_t)whole->candidates.count,
                                     .has_blocks = whole->has_blocks};
    site_list untried = {0};
    for (int i = 0; i < KNOWN_SITES; i++) {
        struct known_site *site = &whole->knowledge.sites[i];
        coverage.sites += site->site != 0;
        if (!(site->traits & SITE_WAITS)) continue;
        coverage.waits++;
        if (was_tried(targets, site->site))
            coverage.waits_tried++;
        else
            LIST_ADD(arena, untried, site);
    }
    FOR_EACH (candidate, whole->candidates) coverage.orders_tried += candidate->attempts != 0;
    FOR_EACH (part, *targets) coverage.runs_of_parts += part == whole ? 0 : part->runs;
    name_untried(arena, &whole->knowledge, untried, &coverage);
    if (whole->runs) coverage.seconds_for_rest = seconds_for_rest(whole, &coverage) / jobs;
    return coverage;
}
