#include "shim/cli/source/recording.h"

#include "core/base/hash.h"
#include "shim/cli/base/io.h"

#include <sys/mman.h>
#include <unistd.h>

bool recording_open(struct recording_file *file) {
    file->shared = share_memory(sizeof *file->shared, &file->descriptor);
    return file->shared;
}

void recording_close(struct recording_file *file) {
    if (!file->shared) return;
    munmap(file->shared, sizeof *file->shared);
    close(file->descriptor);
    *file = (struct recording_file){0};
}

/* Each entry starts with its `is_whole`. That is read first, as a process may still be writing. */
static void *copy_entries(struct arena *arena, const void *entries, size_t size, uint32_t count) {
    char *copy = arena_alloc(arena, count * size);
    for (uint32_t id = 1; id < count; id++) {
        const char *entry = (const char *)entries + id * size;
        if (LOAD(*(ATOMIC(uint8_t) *)entry, acquire)) memcpy(copy + id * size, entry, size);
    }
    return copy;
}

static uint32_t count_of(struct recording_copy *copy, uint32_t last_id, uint32_t most) {
    copy->was_full |= last_id >= most;
    return last_id < most ? last_id + 1 : most;
}

static void check_address(const struct recording_copy *copy, recorded_address *address) {
    uint32_t module = recording_module_of(*address);
    if (module >= copy->module_count || recording_offset_of(*address) >= copy->modules[module].size)
        *address = 0;
}

static void check_event(const struct recording_copy *copy, struct recorded_event *event) {
    struct event_key *key = &event->key;
    if (key->kind > EVENT_WAKE || key->object_kind >= OBJECT_KINDS ||
        key->program >= copy->module_count || key->role >= copy->event_count ||
        key->set_up >= copy->event_count)
        memset(event, 0, sizeof *event);
    check_address(copy, &key->object);
    check_address(copy, &key->runner);
    for (int i = 0; i < ENTRY_WORDS; i++) check_address(copy, &key->callable[i]);
    for (int i = 0; i < RECORDING_FRAMES; i++) check_address(copy, &event->frames[i]);
}

struct recording_copy *recording_copy(struct arena *arena, const struct recording_file *file) {
    struct recording *shared = file->shared;
    struct recording_copy *copy = arena_alloc(arena, sizeof *copy);
    copy->pair_count = count_of(copy, shared->pair_count, RECORDING_PAIRS);
    copy->event_count = count_of(copy, shared->event_count, RECORDING_EVENTS);
    copy->module_count = count_of(copy, shared->module_count, RECORDING_MODULES);
    copy->modules = copy_entries(arena, shared->modules, sizeof *copy->modules, copy->module_count);
    copy->events = copy_entries(arena, shared->events, sizeof *copy->events, copy->event_count);
    copy->pairs = copy_entries(arena, shared->pairs, sizeof *copy->pairs, copy->pair_count);
    for (uint32_t id = 0; id < copy->module_count; id++) {
        struct recorded_module *module = &copy->modules[id];
        module->path[RECORDING_PATH - 1] = '\0';
        if (module->build_id_size > RECORDING_BUILD_ID || module->size >> RECORDING_MODULE_SHIFT)
            memset(module, 0, sizeof *module);
    }
    for (uint32_t id = 0; id < copy->event_count; id++) check_event(copy, &copy->events[id]);
    for (struct recorded_pair *pair = copy->pairs; pair < copy->pairs + copy->pair_count; pair++)
        if (pair->wait >= copy->event_count || pair->wake >= copy->event_count)
            memset(pair, 0, sizeof *pair);
    return copy;
}

/* Ids differ from run to run, so it goes by the offsets alone. */
static uint64_t hash_event(const struct recorded_event *event) {
    uint64_t hash = event->key.kind;
    for (int i = 0; i < RECORDING_FRAMES; i++)
        hash = core_hash(hash + recording_offset_of(event->frames[i]));
    return hash;
}

static bool note(struct arena *arena, struct map *seen, uint64_t one, uint64_t other) {
    return !map_get(seen, MAP_NUMBERS(one, other)) &&
           map_put(arena, seen, MAP_NUMBERS(one, other), seen);
}

bool recording_is_new(struct arena *arena, struct map *seen, const struct recording_copy *copy) {
    bool is_new = false;
    for (struct recorded_pair *pair = copy->pairs; pair < copy->pairs + copy->pair_count; pair++)
        is_new |= note(arena, seen, hash_event(&copy->events[pair->wait]),
                       hash_event(&copy->events[pair->wake]) + !pair->ends);
    for (struct recorded_event *event = copy->events; event < copy->events + copy->event_count;
         event++)
        is_new |= note(arena, seen, hash_event(event),
                       2U * event->traits + (event->count == copy->events[event->key.role].count));
    return is_new;
}
