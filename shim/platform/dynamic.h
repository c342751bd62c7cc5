/* Reads the dynamic section of one loaded module: its symbols, and the slots in which the loader
 * has stored the addresses of symbols. */
#pragma once

#include "core/base/sys.h"

#include <link.h>
#include <stdbool.h>
#include <stdint.h>

struct dynamic {
    const struct link_map *module;
    ElfW(Sym) * symbols;
    const char *names, *soname;
    const uint16_t *versions;
    const uint32_t *gnu_hash, *old_hash;
};

struct dynamic dynamic_of(const struct link_map *module);

EARLY static inline const char *dynamic_name(const struct dynamic *tables, uint32_t index) {
    return tables->names + tables->symbols[index].st_name;
}

/* Symbols run from index 1 up to this, less one. */
uint32_t dynamic_count(const struct dynamic *tables);

/* The index of the next definition of `name` after index `after`, of any version; or 0. */
uint32_t dynamic_next_definition(const struct dynamic *tables, const char *name, uint32_t after);

/* The address of the default version of `name`, or null. */
void *dynamic_find(const struct dynamic *tables, const char *name);

/* Whether the module refers to a name that passes the test, and leaves it to others to define. */
bool dynamic_imports(const struct dynamic *tables, bool (*test)(const char *name));

struct dynamic_slot {
    uintptr_t *place;
    uintptr_t addend; /* the slot holds the symbol's address plus this */
    uint32_t symbol;

    /* Where the search goes on; zeroes to begin with. */
    const ElfW(Rela) * next, *end;
    int part;
};

/* Moves to the next slot. Returns false after the last. */
bool dynamic_next_slot(const struct dynamic *tables, struct dynamic_slot *slot);
