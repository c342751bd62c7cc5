/* The command's side of shim/shared/recording.h: the shared memory, and a checked copy of it. */
#pragma once

#include "shim/cli/base/map.h"
#include "shim/shared/recording.h"

/* All zeroes is one that is closed. */
struct recording_file {
    int descriptor;
    struct recording *shared;
};

/* False on failure, with errno set. */
bool recording_open(struct recording_file *file);
void recording_close(struct recording_file *file);

/* Each id in it is below its count, and each path has its end. An entry that was not whole is all
 * zeroes, as is the first of each array. */
struct recording_copy {
    uint32_t module_count, event_count, pair_count;
    struct recorded_module *modules;
    struct recorded_event *events;
    struct recorded_pair *pairs;
    bool was_full;
};

struct recording_copy *recording_copy(struct arena *arena, const struct recording_file *file);

/* Whether it may have something that no copy had which was given to this function with the same
 * `seen`. That map grows in `arena`. */
bool recording_is_new(struct arena *arena, struct map *seen, const struct recording_copy *copy);

static inline uint32_t recording_module_of(recorded_address address) {
    return (uint32_t)(address >> RECORDING_MODULE_SHIFT);
}

static inline uint64_t recording_offset_of(recorded_address address) {
    return address % (1ULL << RECORDING_MODULE_SHIFT);
}
