#include "shim/platform/rebind.h"

#include "shim/platform/modules.h"
#include "shim/shared/text.h"

#include <errno.h>
#include <linux/futex.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>

enum { UNKNOWN = -1, ELF_MAGIC = 0x464c457f, PAGES_BEFORE_SYMBOLS = 256 };

/* The module's ELF header, if it is at this address. */
static EARLY const ElfW(Ehdr) * header_at(const struct link_map *module, uintptr_t address) {
    const ElfW(Ehdr) *header = (const ElfW(Ehdr) *)address;
    if (sys_compare(address, ELF_MAGIC) != SYS_EQUAL) return NULL;
    const ElfW(Phdr) *segments = (const ElfW(Phdr) *)(address + header->e_phoff);
    for (int i = 0; i < header->e_phnum; i++)
        if (segments[i].p_type == PT_DYNAMIC &&
            module->l_addr + segments[i].p_vaddr == (uintptr_t)module->l_ld)
            return header;
    return NULL;
}

/* A module that was linked for an address of its own does not start at its base, but a little
 * before its symbols. */
static EARLY const ElfW(Ehdr) * header_of(const struct link_map *module) {
    const ElfW(Ehdr) *header = header_at(module, module->l_addr);
    uintptr_t page = (uintptr_t)dynamic_of(module).symbols & -(uintptr_t)SYS_PAGE;
    for (int i = 0; !header && i < PAGES_BEFORE_SYMBOLS; i++, page -= SYS_PAGE)
        header = header_at(module, page);
    return header;
}

/* The rights of a page that is not writable. */
static EARLY int protection_of(const struct link_map *module, uintptr_t address) {
    const ElfW(Ehdr) *header = header_of(module);
    for (int i = 0; header && i < header->e_phnum; i++) {
        const ElfW(Phdr) *segment = (const ElfW(Phdr) *)((uintptr_t)header + header->e_phoff) + i;
        if (segment->p_type == PT_LOAD &&
            address - module->l_addr - segment->p_vaddr < segment->p_memsz)
            return segment->p_flags & PF_X ? PROT_READ | PROT_EXEC : PROT_READ;
    }
    return UNKNOWN;
}

/* Only the kernel knows whether the loader has made a page read-only yet. This has it add 0, and
 * returns -EFAULT if it cannot. Any other error is a seccomp filter's, and says nothing. */
static EARLY long try_writing(uintptr_t *place) {
    return SYS_CALL(SYS_futex, place, FUTEX_WAKE_OP_PRIVATE, 0, 0, place,
                    FUTEX_OP(FUTEX_OP_ADD, 0, FUTEX_OP_CMP_EQ, 0));
}

/* Other threads may be using the page, so it never has fewer rights than before. */
static EARLY bool write_word(const struct link_map *module, uintptr_t *place, uintptr_t value) {
    uintptr_t page = getauxval(AT_PAGESZ), start = (uintptr_t)place & -page;
    if ((uintptr_t)place % sizeof *place) return false;
    long result = try_writing(place);
    bool is_sealed = result == -EFAULT;
    if (result < 0 && !is_sealed) return false;
    int protection = is_sealed ? protection_of(module, (uintptr_t)place) : UNKNOWN;
    if (is_sealed &&
        (protection == UNKNOWN || SYS_CALL(SYS_mprotect, start, page, protection | PROT_WRITE)))
        return false;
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
