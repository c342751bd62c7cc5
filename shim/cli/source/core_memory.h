/* The memory of a process in a core file. Code and constants are left out of the file, so they come
 * from the files that the process had mapped. */
#pragma once

#include "shim/cli/base/list.h"
#include "shim/shared/memory.h"

#include <gelf.h>

struct mapped_file {
    uint64_t start, end, offset;
    const char *path;  /* as the process knew it */
    const char *found; /* where that file is now; "" if it is not at hand */
};

struct core_memory {
    const char *bytes; /* the whole core file */
    size_t size;
    LIST(GElf_Phdr) segments; /* in the order of their addresses */
    LIST(struct mapped_file) files;
};

struct memory core_memory_all(struct core_memory *core);

/* Only what is in the core file itself. */
struct memory core_memory_dumped(struct core_memory *core);

/* Returns -1 unless it is a plain file. */
int core_memory_open(const struct mapped_file *mapped);
