#include "shim/platform/rebind.h"

#include "shim/platform/modules.h"
#include "shim/shared/text.h"

#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>

enum { UNKNOWN = -1, ELF_MAGIC = 0x464c457f };

/* Null if the module was linked for an address of its own, and so does not start at its base. */
static EARLY const ElfW(Phdr) * segments_of(const struct link_map *module, size_t *count) {
    const ElfW(Ehdr) *header = (const ElfW(Ehdr) *)module->l_addr;
    if (module == modules_first()) {
        *count = getauxval(AT_PHNUM);
        return (const ElfW(Phdr) *)getauxval(AT_PHDR);
    }
    if (sys_compare(module->l_addr, ELF_MAGIC) != SYS_EQUAL) return NULL;
    *count = header->e_phnum;
    return (const ElfW(Phdr) *)(module->l_addr + header->e_phoff);
}

/* As the loader has left it. It makes the whole pages of the RELRO segment read-only. */
static EARLY int protection_of(const struct link_map *module, uintptr_t address, uintptr_t page) {
    size_t count = 0;
    const ElfW(Phdr) *segments = segments_of(module, &count);
    int protection = UNKNOWN;
    for (size_t i = 0; i < count; i++) {
        uintptr_t start = module->l_addr + segments[i].p_vaddr, end = start + segments[i].p_memsz;
        if (segments[i].p_type == PT_GNU_RELRO && address >= (start & -page) &&
            address < (end & -page))
            return PROT_READ;
        if (segments[i].p_type == PT_LOAD && address >= start && address < end)
            protection = PROT_READ | (segments[i].p_flags & PF_W ? PROT_WRITE : 0) |
                         (segments[i].p_flags & PF_X ? PROT_EXEC : 0);
    }
    return protection;
}

/* Other threads may be using the page, so it never has fewer rights than before. */
static EARLY bool write_word(const struct link_map *module, uintptr_t *place, uintptr_t value) {
    uintptr_t page = getauxval(AT_PAGESZ), start = (uintptr_t)place & -page;
    int protection = protection_of(module, (uintptr_t)place, page);
    if (protection == UNKNOWN || (uintptr_t)place % sizeof *place) return false;
    bool is_sealed = !(protection & PROT_WRITE);
    if (is_sealed && SYS_CALL(SYS_mprotect, start, page, protection | PROT_WRITE)) return false;
    __atomic_store_n(place, value, __ATOMIC_RELEASE);
    if (is_sealed) SYS_CALL(SYS_mprotect, start, page, protection);
    return true;
}

/* Several versions of a name may share one address. An older one with its own is left alone.
 * Returns that address, or 0 on failure. */
static EARLY uintptr_t edit_symbols(const struct dynamic *tables, const char *name,
                                    uintptr_t value) {
    uintptr_t base = tables->module->l_addr, from = (uintptr_t)dynamic_find(tables, name);
    for (uint32_t index = 0; (index = dynamic_next_definition(tables, name, index));) {
        uintptr_t *place = &tables->symbols[index].st_value;
        if (!from) from = base + *place;
        if (base + *place == from && !write_word(tables->module, place, value)) return 0;
    }
    return from;
}

/* Two names may share an address, so a slot has to match in both. */
static EARLY bool edit_slots(const struct rebinding *rows, const uintptr_t *from, int count) {
    bool done = true;
    for (const struct link_map *module = modules_first(); module; module = module->l_next) {
        struct dynamic tables = dynamic_of(module);
        for (struct dynamic_slot slot = {0}; dynamic_next_slot(&tables, &slot);)
            for (int i = 0; i < count; i++)
                if (*slot.place - slot.addend == from[i] &&
                    text_equals(dynamic_name(&tables, slot.symbol), rows[i].name))
                    done &= write_word(module, slot.place, rows[i].to + slot.addend);
    }
    return done;
}

EARLY bool rebind_redirect(const struct link_map *definer, const struct rebinding *rows,
                           int count) {
    struct dynamic tables = dynamic_of(definer);
    uintptr_t from[REBIND_MOST];
    for (int i = 0; i < count; i++)
        if (!(from[i] = edit_symbols(&tables, rows[i].name, rows[i].to - definer->l_addr)))
            return false;
    return edit_slots(rows, from, count);
}

EARLY bool rebind_withdraw(const char *name) {
    struct dynamic tables = dynamic_of(modules_own());
    struct rebinding row = {name, (uintptr_t)modules_find(name, MODULES_NEXT)};
    uintptr_t from = edit_symbols(&tables, name, 0);
    return from && edit_slots(&row, &from, 1);
}
