#include "shim/cli/source/imports.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/symbols/frames.h"
#include "shim/shared/text.h"

#include <gelf.h>
#include <string.h>

static unsigned group_of(const char *name) {
    static const struct {
        const char *name;
        enum import_group group;
    } functions[] = {{"sigaction", IMPORTS_HANDLER},     {"__sigaction", IMPORTS_HANDLER},
                     {"signal", IMPORTS_HANDLER},        {"sysv_signal", IMPORTS_HANDLER},
                     {"__sysv_signal", IMPORTS_HANDLER}, {"bsd_signal", IMPORTS_HANDLER},
                     {"ssignal", IMPORTS_HANDLER},       {"sigset", IMPORTS_HANDLER},
                     {"sigvec", IMPORTS_HANDLER},        {"alarm", IMPORTS_ALARM},
                     {"ualarm", IMPORTS_ALARM},          {"setitimer", IMPORTS_ALARM},
                     {"timer_create", IMPORTS_TIMER},    {"clone", IMPORTS_CLONE},
                     {"__clone", IMPORTS_CLONE},         {"shmat", IMPORTS_SHMAT}};
    for (size_t i = 0; name && i < sizeof functions / sizeof *functions; i++)
        if (!strcmp(name, functions[i].name)) return functions[i].group;
    return 0;
}

struct module {
    Elf *elf;
    Elf_Data *symbols;
    size_t symbols_section, names_section;
    uint64_t start, end, bias;
    const struct memory *dumped;
};

static unsigned group_of_symbol(const struct module *module, size_t index, GElf_Sym *symbol) {
    return gelf_getsym(module->symbols, (int)index, symbol)
               ? group_of(elf_strptr(module->elf, module->names_section, symbol->st_name))
               : 0;
}

/* With lazy binding, a function's slot points back into the module until its first call. */
static bool was_never_called(const struct module *module, const GElf_Rela *relocation) {
    uint64_t type = GELF_R_TYPE(relocation->r_info), target;
    return (type == R_X86_64_JUMP_SLOT || type == R_AARCH64_JUMP_SLOT) &&
           memory_read_all(module->dumped, module->bias + relocation->r_offset, &target,
                           sizeof target) &&
           target >= module->start && target < module->end;
}

static unsigned imported(const struct module *module) {
    unsigned groups = 0;
    GElf_Shdr header;
    GElf_Rela relocation;
    GElf_Sym symbol;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(module->elf, section));) {
        if (!gelf_getshdr(section, &header) || header.sh_link != module->symbols_section ||
            header.sh_type != SHT_RELA)
            continue;
        Elf_Data *data = elf_getdata(section, NULL);
        for (int i = 0; gelf_getrela(data, i, &relocation); i++) {
            size_t index = GELF_R_SYM(relocation.r_info);
            unsigned group = index ? group_of_symbol(module, index, &symbol) : 0;
            if (group && !was_never_called(module, &relocation)) groups |= group;
        }
    }
    return groups;
}

/* A module with its own definition, as a sanitizer has, reaches libc's in some other way. */
static unsigned defined(const struct module *module) {
    unsigned groups = 0;
    GElf_Sym symbol;
    for (size_t i = 0; gelf_getsym(module->symbols, (int)i, &symbol); i++)
        if (symbol.st_shndx != SHN_UNDEF) groups |= group_of_symbol(module, i, &symbol);
    return groups;
}

/* A static PIE has a table of symbols, but nothing in it. */
static bool imports_any(const struct module *module) {
    GElf_Sym symbol;
    for (int i = 0; module->symbols && gelf_getsym(module->symbols, i, &symbol); i++)
        if (symbol.st_shndx == SHN_UNDEF && symbol.st_name) return true;
    return false;
}

static void find_symbols(struct module *module) {
    GElf_Shdr header;
    GElf_Phdr segment;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(module->elf, section));)
        if (gelf_getshdr(section, &header) && header.sh_type == SHT_DYNSYM) {
            module->symbols = elf_getdata(section, NULL);
            module->symbols_section = elf_ndxscn(section);
            module->names_section = header.sh_link;
        }
    for (int i = 0; gelf_getphdr(module->elf, i, &segment); i++)
        if (segment.p_type == PT_LOAD && !segment.p_offset)
            module->bias = module->start - segment.p_vaddr;
}

unsigned imports_of_module(int file, uint64_t start, uint64_t end, const struct memory *dumped) {
    elf_version(EV_CURRENT);
    struct module module = {.elf = elf_begin(file, ELF_C_READ_MMAP, NULL),
                            .start = start,
                            .end = end,
                            .dumped = dumped};
    if (module.elf) find_symbols(&module);
    unsigned groups =
        imports_any(&module) ? imported(&module) | defined(&module) : IMPORTS_ANYTHING;
    elf_end(module.elf);
    return groups;
}

bool imports_matter_in(const char *module) {
    static const char *const parts[] = {"ld-linux", "ld-2", "librt.so", "librt-2", "libvow.so"};
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        if (text_after(base_name(module), parts[i])) return false;
    return !frames_is_glibc(module);
}
