/* Reads a core file, from the kernel or from gcore, into a snapshot. */
#pragma once

#include "shim/cli/source/core_memory.h"
#include "shim/cli/source/source.h"

enum core_problem {
    CORE_IS_USABLE,
    CORE_CANNOT_BE_OPENED, /* errno says why */
    CORE_IS_NO_CORE,
    CORE_IS_FOREIGN, /* from another architecture */
    CORE_IS_TRUNCATED,
    CORE_HAS_NO_THREADS
};

/* A module that is not on disk as the process had it, and so gives no symbols. */
struct core_lost_module {
    const char *path;
    bool has_changed; /* or else it cannot be read */
    bool is_program;
};

struct core_file {
    int descriptor;
    Elf *elf;
    struct core_memory memory;
    struct source source;
    LIST(struct core_lost_module) lost_modules;
};

/* Adds the core's process to the snapshot. Whatever the result, the caller closes `core`, which has
 * to stay where it is until then. */
enum core_problem core_file_read(struct core_file *core, const char *path,
                                 struct snapshot *snapshot);
void core_file_close(struct core_file *core);
