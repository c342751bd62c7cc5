#include "shim/platform/modules.h"

#include "shim/shared/text.h"

#include <link.h>
#include <stdint.h>

/* Weak, so that the library does not have to name the loader as a dependency. */
#pragma weak _r_debug

/* A sanitizer's runtime comes here through dlsym while it starts. */
#define EARLY __attribute__((no_sanitize("address", "undefined")))

enum { OLD_VERSION = 0x8000 };

struct tables {
    const ElfW(Sym) * symbols;
    const char *names;
    const uint16_t *versions;
    const uint32_t *gnu_hash, *old_hash;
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

static bool is_glibc(const char *path) {
    return text_past(path, "/libc.so.") || text_past(path, "/libpthread.so.");
}

EARLY void *modules_find(const char *name, enum modules_scope scope) {
    bool reached = scope != MODULES_NEXT;
    for (const struct link_map *module = _r_debug.r_map; module; module = module->l_next) {
        void *found = reached && (scope != MODULES_LIBC || is_glibc(module->l_name))
                          ? find_in(module, name)
                          : NULL;
        if (found) return found;
        reached |= module->l_ld == _DYNAMIC;
    }
    /* A program may have been linked with libc ahead of this library. */
    return scope == MODULES_NEXT ? modules_find(name, MODULES_LIBC) : NULL;
}

struct search {
    const char *name;
    void *functions[2]; /* before glibc 2.34, libc and libpthread may each have one */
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

bool modules_is_program(const void *handle) { return handle == _r_debug.r_map; }

bool modules_is_own(const void *function) {
    extern const char __ehdr_start[] __attribute__((visibility("hidden")));
    return (uintptr_t)function >= (uintptr_t)__ehdr_start &&
           (uintptr_t)function < (uintptr_t)_DYNAMIC;
}

static int find_in_glibc(struct dl_phdr_info *first, size_t size, void *argument) {
    (void)first, (void)size;
    struct search *search = argument;
    for (const struct link_map *module = _r_debug.r_map; module; module = module->l_next)
        if (is_glibc(module->l_name) && !search->functions[1])
            search->functions[search->functions[0] != NULL] = find_in(module, search->name);
    return 1;
}

/* Bound calls lie in the part of a writable segment that comes from the file. */
static EARLY int scan_bindings(struct dl_phdr_info *module, size_t size, void *argument) {
    (void)size;
    const struct search *search = argument;
    for (int i = 0; i < module->dlpi_phnum && !is_glibc(module->dlpi_name); i++) {
        const ElfW(Phdr) *segment = &module->dlpi_phdr[i];
        uintptr_t start = module->dlpi_addr + segment->p_vaddr, end = start + segment->p_filesz;
        if (segment->p_type != PT_LOAD || !(segment->p_flags & PF_W) ||
            (uintptr_t)_DYNAMIC - start < segment->p_filesz)
            continue;
        for (uintptr_t at = start + -start % sizeof at; at + sizeof at <= end; at += sizeof at)
            for (int k = 0; k < 2; k++)
                if (search->functions[k] && *(void **)at == search->functions[k]) return 1;
    }
    return 0;
}

bool modules_bind_to(const char *name) {
    struct search search = {.name = name};
    dl_iterate_phdr(find_in_glibc, &search);
    return dl_iterate_phdr(scan_bindings, &search);
}
