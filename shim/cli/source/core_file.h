/* Reads a core file, from the kernel or from gcore, into a snapshot. */
#pragma once

#include "shim/cli/source/core_modules.h"

enum core_problem {
    CORE_IS_USABLE,
    CORE_CANNOT_BE_OPENED, /* errno says why */
    CORE_IS_NO_CORE,
    CORE_IS_FOREIGN, /* from another architecture */
    CORE_IS_TRUNCATED,
    CORE_HAS_NO_THREADS
};

struct core_file {
    int descriptor;
    Elf *elf;
    struct core_memory memory;
    struct source source;
    core_lost_module_list lost_modules;
};

/* Adds the core's process to the snapshot. Whatever the result, the caller closes `core`, which has
 * to stay where it is until then. */
enum core_problem core_file_read(struct core_file *core, const char *path,
                                 struct core_search search, struct snapshot *snapshot);
void core_file_close(struct core_file *core);
