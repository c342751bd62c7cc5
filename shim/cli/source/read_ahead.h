/* Reads the library's tasks from a live process many at a time. They lie side by side and are read
 * in order, several times over, and a system call for each would be most of the cost. */
#pragma once

#include "shim/cli/base/arena.h"
#include "shim/shared/memory.h"

struct read_ahead {
    struct memory memory; /* reads through this */
    const struct memory *source;
    char *bytes;
    uintptr_t start;
    size_t size;
};

/* `ahead` has to stay where it is. */
void read_ahead_open(struct read_ahead *ahead, const struct memory *source, struct arena *arena);

/* What is read after this call is no older than the call. */
static inline void read_ahead_forget(struct read_ahead *ahead) { ahead->size = 0; }
