/* Opens a core file, from the kernel or from gcore, as a target. */
#pragma once

#include "shim/cli/observe/target.h"

struct core_file {
    int descriptor;
    Elf *elf;
    const char *bytes;
    size_t size;
    struct array segments; /* of GElf_Phdr, in the order of address */
    struct array files;    /* the mappings of files */
    bool program_changed;  /* it is missing, or not the one that was running */
};

/* False, after a message, if it is no core file that can be used. A module that is missing or has
 * changed gets a message too, and no symbols. Either way the caller closes both. */
bool core_file_open(struct core_file *core, const char *path, struct target *target);
void core_file_close(struct core_file *core);
