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

enum { OLD_VERSION = 0x8000, KEPT = 32 };

struct tables {
    const ElfW(Sym) * symbols;
    const char *names;
    const uint16_t *versions;
    const uint32_t *gnu_hash, *old_hash;
    bool is_glibc;
};

/* A start looks up dozens of names, so the first modules' tables are kept. */
static struct tables kept[KEPT];
static size_t kept_count;

/* A value of the dynamic section, or 0. */
static EARLY uintptr_t entry_of(const struct link_map *module, ElfW(Sxword) tag) {
    for (const ElfW(Dyn) *entry = module->l_ld; entry && entry->d_tag; entry++)
        if (entry->d_tag == tag) return entry->d_un.d_val;
    return 0;
}

/* The loader has added the base, unless the section is read-only. */
static EARLY const void *table_of(const struct link_map *module, ElfW(Sxword) tag) {
    uintptr_t at = entry_of(module, tag);
    return (const void *)(at + (at && at < module->l_addr ? module->l_addr : 0));
}

/* `position` is the module's in the loader's list. */
static EARLY struct tables tables_of(const struct link_map *module, size_t position) {
    if (position < kept_count) return kept[position];
    struct tables tables = {.symbols = table_of(module, DT_SYMTAB),
                            .names = table_of(module, DT_STRTAB),
                            .versions = table_of(module, DT_VERSYM),
                            .gnu_hash = table_of(module, DT_GNU_HASH)};
    if (!tables.gnu_hash) tables.old_hash = table_of(module, DT_HASH);
    const char *name = tables.names ? tables.names + entry_of(module, DT_SONAME) : "";
    tables.is_glibc = text_after(name, "libc.so.") || text_after(name, "libpthread.so.");
    return tables;
}

/* Those up to glibc came with the program, and never go. */
void modules_prepare(void) {
    size_t count = 0;
    for (const struct link_map *module = _r_debug.r_map; module && count < KEPT;
         module = module->l_next) {
        kept[count] = tables_of(module, count);
        if (kept[count++].is_glibc) break;
    }
    kept_count = count;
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

static EARLY void *find_in(const struct link_map *module, const struct tables *tables,
                           const char *name) {
    uint32_t index = tables->symbols && tables->names ? index_of(tables, name) : 0;
    if (!index) return NULL;
    uintptr_t address = module->l_addr + tables->symbols[index].st_value;
    bool indirect = ELF64_ST_TYPE(tables->symbols[index].st_info) == STT_GNU_IFUNC;
    return indirect ? ((void *(*)(uint64_t))address)(0) : (void *)address;
}

EARLY void *modules_find(const char *name, enum modules_scope scope) {
    bool reached = scope != MODULES_NEXT;
    size_t position = 0;
    for (const struct link_map *module = _r_debug.r_map; module; module = module->l_next) {
        struct tables tables = tables_of(module, position++);
        void *found = reached && (scope != MODULES_LIBC || tables.is_glibc)
                          ? find_in(module, &tables, name)
                          : NULL;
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
    size_t position = 0;
    for (const struct link_map *module = _r_debug.r_map; module; module = module->l_next) {
        struct tables tables = tables_of(module, position++);
        if (tables.is_glibc && find_in(module, &tables, name) == function) return true;
    }
    return false;
}

static bool binds_to(const struct link_map *module, const struct tables *tables, const char *name) {
    static const ElfW(Sxword) parts[2][2] = {{DT_RELA, DT_RELASZ}, {DT_JMPREL, DT_PLTRELSZ}};
    for (int part = 0; part < 2 && tables->symbols && tables->names; part++) {
        const ElfW(Rela) *relocation = table_of(module, parts[part][0]);
        for (size_t left = entry_of(module, parts[part][1]) / sizeof *relocation;
             relocation && left; left--, relocation++) {
            unsigned type = ELF64_R_TYPE(relocation->r_info);
            if ((type == BINDS_CALL || type == BINDS_ADDRESS) &&
                text_equals(tables->names +
                                tables->symbols[ELF64_R_SYM(relocation->r_info)].st_name,
                            name) &&
                is_glibcs(name, *(void **)(module->l_addr + relocation->r_offset)))
                return true;
        }
    }
    return false;
}

bool modules_bind_to(const char *name) {
    size_t position = 0;
    for (const struct link_map *module = _r_debug.r_map; module; module = module->l_next) {
        struct tables tables = tables_of(module, position++);
        if (!tables.is_glibc && binds_to(module, &tables, name)) return true;
    }
    return false;
}
