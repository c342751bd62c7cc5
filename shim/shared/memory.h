/* A process's memory, read without the risk of a fault: from a live process, or from a core file.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct memory {
    /* Returns how many bytes from the start it could read, or a negated error number if none. */
    long (*read)(const struct memory *memory, uintptr_t address, void *into, size_t size);
    uint32_t tid; /* a live thread of the process; 0 is the caller */
    void *context;
};

static inline bool memory_read_all(const struct memory *memory, uintptr_t address, void *into,
                                   size_t size) {
    return memory->read(memory, address, into, size) == (long)size;
}
