#include "shim/platform/modules.h"

#include "shim/shared/text.h"

#include <link.h>
#include <stdint.h>

/* Weak, so that the library does not have to name the loader as a dependency. */
#pragma weak _r_debug

#ifdef __aarch64__
enum { BINDS_CALL = R_AARCH64_JUMP_SLOT, BINDS_ADDRESS = R_AARCH64_GLOB_DAT };
#else
enum { BINDS_CALL = R_X86_64_JUMP_SLOT, BINDS_ADDRESS = R_X86_64_GLOB_DAT };
#endif

enum { OLD_VERSION = 0x8000 };

struct tables {
    const ElfW(Sym) * symbols;
    const char *names;
    const uint16_t *versions;
    const uint32_t *gnu_hash, *old_hash;
    size_t own_name;                   /* in `names`, or 0 */
    const ElfW(Rela) * relocations[2]; /* of data, and of calls */
    size_t relocation_bytes[2];
};

static EARLY struct tables tables_of(const struct link_map *module) {
    struct tables tables = {0};
    for (const ElfW(Dyn) *entry = module->l_ld; entry && entry->d_tag; entry++) {
        /* The loader has added the base, unless the section is read-only. */
        uintptr_t at =
            entry->d_un.d_ptr + (entry->d_un.d_ptr < module->l_addr ? module->l_addr : 0);
        if (entry->d_tag == DT_SYMTAB) tables.symbols = (const void *)at;
        if (entry->d_tag == DT_STRTAB) tables.names = (const void *)at;
        if (entry->d_tag == DT_VERSYM) tables.versions = (const void *)at;
        if (entry->d_tag == DT_GNU_HASH) tables.gnu_hash = (const void *)at;
        if (entry->d_tag == DT_SONAME) tables.own_name = entry->d_un.d_val;
        if (entry->d_tag == DT_RELA || entry->d_tag == DT_JMPREL)
            tables.relocations[entry->d_tag == DT_JMPREL] = (const void *)at;
        if (entry->d_tag == DT_RELASZ || entry->d_tag == DT_PLTRELSZ)
            tables.relocation_bytes[entry->d_tag == DT_PLTRELSZ] = entry->d_un.d_val;
        if (entry->d_tag == DT_HASH) tables.old_hash = (const void *)at;
    }
    return tables;
}

static EARLY bool defines(const struct tables *tables, uint32_t index, const char *name) {
    const ElfW(Sym) *symbol = &tables->symbols[index];
    const char *own = tables->names + symbol->st_name;
    if (symbol->st_shndx == SHN_UNDEF || ELF64_ST_TYPE(symbol->st_info) == STT_OBJECT ||
        (tables->versions && tables->versions[index] & OLD_VERSION))
        return false;
    while (*name && *own == *name) own++, name++;
    return *own == *name;
}

/* The GNU table has four counts, a Bloom filter, the buckets, and a hash for each symbol, whose low
 * bit ends a chain. The old table is rare, and only asked for the number of symbols. */
static EARLY uint32_t index_of(const struct tables *tables, const char *name) {
    const uint32_t *head = tables->gnu_hash;
    for (uint32_t index = 1; !head && tables->old_hash && index < tables->old_hash[1]; index++)
        if (defines(tables, index, name)) return index;
    if (!head || !head[0]) return 0;
    uint32_t hash = 5381;
    for (const char *at = name; *at; at++) hash = hash * 33 + (unsigned char)*at;
    const uint32_t *buckets = head + 4 + (size_t)2 * head[2], *hashes = buckets + head[0];
    for (uint32_t index = buckets[hash % head[0]]; index; index++) {
        uint32_t found = hashes[index - head[1]];
        if ((found | 1) == (hash | 1) && defines(tables, index, name)) return index;
        if (found & 1) break;
    }
    return 0;
}

static EARLY void *find_in(const struct link_map *module, const char *name) {
    struct tables tables = tables_of(module);
    uint32_t index = tables.symbols && tables.names ? index_of(&tables, name) : 0;
    if (!index) return NULL;
    uintptr_t address = module->l_addr + tables.symbols[index].st_value;
    bool indirect = ELF64_ST_TYPE(tables.symbols[index].st_info) == STT_GNU_IFUNC;
    return indirect ? ((void *(*)(uint64_t))address)(0) : (void *)address;
}

static EARLY bool is_glibc(const struct link_map *module) {
    struct tables tables = tables_of(module);
    const char *name = tables.names ? tables.names + tables.own_name : "";
    return text_after(name, "libc.so.") || text_after(name, "libpthread.so.");
}

EARLY void *modules_find(const char *name, enum modules_scope scope) {
    bool reached = scope != MODULES_NEXT;
    for (const struct link_map *module = _r_debug.r_map; module; module = module->l_next) {
        void *found =
            reached && (scope != MODULES_LIBC || is_glibc(module)) ? find_in(module, name) : NULL;
        if (found) return found;
        reached |= module->l_ld == _DYNAMIC;
    }
    /* A program may have been linked with libc ahead of this library. */
    return scope == MODULES_NEXT ? modules_find(name, MODULES_LIBC) : NULL;
}

struct search {
    const char *name;
    void *found;
};

static int find_under_lock(struct dl_phdr_info *module, size_t size, void *argument) {
    (void)module, (void)size;
    struct search *search = argument;
    search->found = modules_find(search->name, MODULES_NEXT);
    return 1;
}

void *modules_find_late(const char *name) {
    struct search search = {.name = name};
    dl_iterate_phdr(find_under_lock, &search);
    return search.found;
}

const char *modules_own_path(void) {
    const struct link_map *module = _r_debug.r_map;
    while (module && module->l_ld != _DYNAMIC) module = module->l_next;
    return module ? module->l_name : "";
}

EARLY bool modules_is_program(const void *handle) { return handle == _r_debug.r_map; }

EARLY bool modules_is_own(const void *function) {
    extern const char __ehdr_start[] __attribute__((visibility("hidden")));
    return (uintptr_t)function >= (uintptr_t)__ehdr_start &&
           (uintptr_t)function < (uintptr_t)_DYNAMIC;
}

static bool is_glibcs(const char *name, const void *function) {
    for (const struct link_map *module = _r_debug.r_map; module; module = module->l_next)
        if (is_glibc(module) && find_in(module, name) == function) return true;
    return false;
}

static bool binds_to(const struct link_map *module, const char *name) {
    struct tables tables = tables_of(module);
    for (int part = 0; part < 2 && tables.symbols && tables.names; part++)
        for (size_t i = 0;
             tables.relocations[part] && i < tables.relocation_bytes[part] / sizeof(ElfW(Rela));
             i++) {
            const ElfW(Rela) *relocation = &tables.relocations[part][i];
            unsigned type = ELF64_R_TYPE(relocation->r_info);
            if ((type == BINDS_CALL || type == BINDS_ADDRESS) &&
                text_equals(tables.names + tables.symbols[ELF64_R_SYM(relocation->r_info)].st_name,
                            name) &&
                is_glibcs(name, *(void **)(module->l_addr + relocation->r_offset)))
                return true;
        }
    return false;
}

bool modules_bind_to(const char *name) {
    for (const struct link_map *module = _r_debug.r_map; module; module = module->l_next)
        if (!is_glibc(module) && binds_to(module, name)) return true;
    return false;
}
