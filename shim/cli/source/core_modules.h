/* Finds the files that a core's process had loaded, which may since have moved or changed. */
#pragma once

#include "shim/cli/source/core_memory.h"
#include "shim/cli/source/source.h"

/* Where the user has said to look. Either may be null. */
struct core_search {
    const char *program; /* libraries are also looked for beside it */
    const char *sysroot; /* a copy of the other machine's files */
};

/* A module that is not at hand as the process had it, and so gives no symbols. */
struct core_lost_module {
    const char *path;     /* of the best candidate */
    const char *build_id; /* the one that the core has, or "" */
    bool is_other_build;  /* or else it cannot be read */
    bool is_program;
};
typedef LIST(struct core_lost_module) core_lost_module_list;

bool core_modules_starts_one(const struct memory *memory, const struct mapped_file *mapped);

/* Sets each module's `found`, and tells the source's symbols. A file only counts if it has the
 * build id that the core has, or without one the same first page. */
core_lost_module_list core_modules_find(struct core_memory *memory, struct source *source,
                                        struct core_search search);
