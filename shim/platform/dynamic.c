#include "shim/platform/dynamic.h"

#include "shim/shared/text.h"

#ifdef __aarch64__
enum {
    FOR_CALL = R_AARCH64_JUMP_SLOT,
    FOR_ADDRESS = R_AARCH64_GLOB_DAT,
    IN_DATA = R_AARCH64_ABS64
};
#else
enum { FOR_CALL = R_X86_64_JUMP_SLOT, FOR_ADDRESS = R_X86_64_GLOB_DAT, IN_DATA = R_X86_64_64 };
#endif

enum { OLD_VERSION = 0x8000 };

/* A value of the dynamic section, or 0. */
static EARLY uintptr_t entry_of(const struct link_map *module, ElfW(Sxword) tag) {
    for (const ElfW(Dyn) *entry = module->l_ld; entry && entry->d_tag; entry++)
        if (entry->d_tag == tag) return entry->d_un.d_val;
    return 0;
}

/* glibc's loader has added the base, unless the section is read-only. */
static EARLY void *table_of(const struct link_map *module, ElfW(Sxword) tag) {
    uintptr_t at = entry_of(module, tag);
    return (void *)(at + (at && at < module->l_addr ? module->l_addr : 0));
}

EARLY struct dynamic dynamic_of(const struct link_map *module) {
    struct dynamic tables = {.module = module,
                             .symbols = table_of(module, DT_SYMTAB),
                             .names = table_of(module, DT_STRTAB),
                             .soname = "",
                             .versions = table_of(module, DT_VERSYM)};
    if (!tables.symbols || !tables.names) return tables;
    tables.soname = tables.names + entry_of(module, DT_SONAME);
    tables.gnu_hash = table_of(module, DT_GNU_HASH);
    if (!tables.gnu_hash) tables.old_hash = table_of(module, DT_HASH);
    return tables;
}

/* The GNU hash table starts with these words. A Bloom filter follows, then the buckets, then a hash
 * for each symbol from FIRST_HASHED on. The low bit of a hash marks the end of its chain. The old
 * kind of table is rare, and is only asked for the number of symbols. */
enum { BUCKETS, FIRST_HASHED, FILTER_WORDS, HEAD_WORDS = 4 };

static EARLY const uint32_t *buckets_of(const uint32_t *head) {
    return head + HEAD_WORDS + (size_t)2 * head[FILTER_WORDS];
}

static EARLY uint32_t hash_at(const uint32_t *head, uint32_t index) {
    return buckets_of(head)[head[BUCKETS] + index - head[FIRST_HASHED]];
}

EARLY uint32_t dynamic_count(const struct dynamic *tables) {
    const uint32_t *head = tables->gnu_hash;
    if (!head) return tables->old_hash ? tables->old_hash[1] : 0;
    uint32_t last = 0;
    for (uint32_t bucket = 0; bucket < head[BUCKETS]; bucket++)
        if (buckets_of(head)[bucket] > last) last = buckets_of(head)[bucket];
    if (!last) return head[FIRST_HASHED];
    while (!(hash_at(head, last) & 1)) last++;
    return last + 1;
}

/* The loader passes over a symbol with no value too. */
static EARLY bool defines(const struct dynamic *tables, uint32_t index, const char *name) {
    const ElfW(Sym) *symbol = &tables->symbols[index];
    return symbol->st_shndx != SHN_UNDEF && symbol->st_value &&
           ELF64_ST_TYPE(symbol->st_info) != STT_TLS &&
           text_equals(dynamic_name(tables, index), name);
}

EARLY uint32_t dynamic_next_definition(const struct dynamic *tables, const char *name,
                                       uint32_t after) {
    const uint32_t *head = tables->gnu_hash;
    for (uint32_t index = after + 1; !head && index < dynamic_count(tables); index++)
        if (defines(tables, index, name)) return index;
    if (!head || !head[BUCKETS]) return 0;
    uint32_t hash = 5381;
    for (const char *at = name; *at; at++) hash = hash * 33 + (unsigned char)*at;
    for (uint32_t index = buckets_of(head)[hash % head[BUCKETS]]; index; index++) {
        uint32_t found = hash_at(head, index);
        if (index > after && (found | 1) == (hash | 1) && defines(tables, index, name))
            return index;
        if (found & 1) break;
    }
    return 0;
}

EARLY void *dynamic_find(const struct dynamic *tables, const char *name) {
    uint32_t index = 0;
    do index = dynamic_next_definition(tables, name, index);
    while (index && tables->versions && tables->versions[index] & OLD_VERSION);
    if (!index) return NULL;
    uintptr_t address = tables->module->l_addr + tables->symbols[index].st_value;
    bool indirect = ELF64_ST_TYPE(tables->symbols[index].st_info) == STT_GNU_IFUNC;
    return indirect ? ((void *(*)(uint64_t))address)(0) : (void *)address;
}

/* The hash table cannot serve: it leaves most imports out, and may not even count them. */
EARLY bool dynamic_imports(const struct dynamic *tables, bool (*test)(const char *name)) {
    for (struct dynamic_slot slot = {0}; dynamic_next_slot(tables, &slot);)
        if (tables->symbols[slot.symbol].st_shndx == SHN_UNDEF &&
            test(dynamic_name(tables, slot.symbol)))
            return true;
    return false;
}

/* Relative relocations name no symbol. The linker puts them first, and a large module has
 * millions. */
static EARLY void open_part(const struct link_map *module, struct dynamic_slot *slot) {
    bool for_calls = slot->part++;
    const ElfW(Rela) *first = table_of(module, for_calls ? DT_JMPREL : DT_RELA);
    if (!first) return;
    slot->next = first + (for_calls ? 0 : entry_of(module, DT_RELACOUNT));
    slot->end = first + entry_of(module, for_calls ? DT_PLTRELSZ : DT_RELASZ) / sizeof *first;
}

EARLY bool dynamic_next_slot(const struct dynamic *tables, struct dynamic_slot *slot) {
    enum { PARTS = 2 };
    while (tables->symbols && tables->names && (slot->next < slot->end || slot->part < PARTS)) {
        if (slot->next >= slot->end) {
            open_part(tables->module, slot);
            continue;
        }
        const ElfW(Rela) *relocation = slot->next++;
        unsigned type = ELF64_R_TYPE(relocation->r_info);
        if (type != FOR_CALL && type != FOR_ADDRESS && type != IN_DATA) continue;
        slot->place = (uintptr_t *)(tables->module->l_addr + relocation->r_offset);
        slot->addend = (uintptr_t)relocation->r_addend;
        slot->symbol = ELF64_R_SYM(relocation->r_info);
        return true;
    }
    return false;
}
