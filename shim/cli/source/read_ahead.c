#include "shim/cli/source/read_ahead.h"

#include "core/model/records.h"

#include <string.h>

enum { TASKS_AT_ONCE = 16, ROOM = TASKS_AT_ONCE * sizeof(struct task) };

static bool has(const struct read_ahead *ahead, uintptr_t address, size_t size) {
    return address - ahead->start < ahead->size && size <= ahead->size - (address - ahead->start);
}

static long read_memory(const struct memory *memory, uintptr_t address, void *into, size_t size) {
    struct read_ahead *ahead = memory->context;
    if (size != sizeof(struct task)) return ahead->source->read(ahead->source, address, into, size);
    if (!has(ahead, address, size)) {
        long got = ahead->source->read(ahead->source, address, ahead->bytes, ROOM);
        ahead->start = address;
        ahead->size = got > 0 ? (size_t)got : 0;
    }
    if (!has(ahead, address, size)) return ahead->source->read(ahead->source, address, into, size);
    memcpy(into, ahead->bytes + (address - ahead->start), size);
    return (long)size;
}

void read_ahead_open(struct read_ahead *ahead, const struct memory *source, struct arena *arena) {
    *ahead =
        (struct read_ahead){.memory = {.read = read_memory, .tid = source->tid, .context = ahead},
                            .source = source,
                            .bytes = arena_alloc(arena, ROOM)};
}
