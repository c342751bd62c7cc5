#include "shim/cli/symbols/symbols.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/symbols/frames.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"

#include <ctype.h>
#include <dwarf.h>
#include <fcntl.h>
#include <inttypes.h>
#include <libiberty/demangle.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/stat.h>
#include <unistd.h>

enum { DEEPEST = 64 };

bool symbols_want_runtime_lines;

static int open_by_build_id(Dwfl_Module *module, const char *root, char **found) {
    const unsigned char *id;
    GElf_Addr address;
    int length = dwfl_module_build_id(module, &id, &address);
    if (length < 2) return -1;
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    fprintf(out, "%s/usr/lib/debug/.build-id/", root);
    for (int i = 0; i < length; i++) fprintf(out, i ? "%02x" : "%02x/", id[i]);
    fputs(".debug", out);
    struct arena *scratch = arena_new();
    const char *path = arena_stream_close(&text, scratch);
    int file = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (file >= 0) *found = strdup(path);
    arena_release(scratch);
    return file;
}

/* A check of a correct program may read the runtime's symbols, so those are never downloaded. */
static int find_debuginfo(Dwfl_Module *module, void **user, const char *name, Dwarf_Addr base,
                          const char *file, const char *link, GElf_Word crc, char **found) {
    const struct symbols *symbols = *user;
    Dwarf_Addr bias;
    dwfl_module_info(module, NULL, NULL, NULL, &bias, NULL, NULL, NULL);
    bool has_debug_file = bias != (Dwarf_Addr)-1; /* so it asks for the part that several share */
    int opened = symbols->sysroot && !has_debug_file
                     ? open_by_build_id(module, symbols->sysroot, found)
                     : -1;
    if (opened >= 0) return opened;
    if (frames_is_runtime(name)) return has_debug_file ? -1 : open_by_build_id(module, "", found);
    return dwfl_standard_find_debuginfo(module, user, name, base, file, link, crc, found);
}

/* A live process's files may lie in another mount namespace, or have been replaced since it
 * started. */
static int open_through(pid_t pid, const char *name) {
    char path[PROC_PATH + PATH_MAX], program[PATH_MAX];
    bool is_program =
        proc_read_link((uint32_t)pid, "exe", program, sizeof program) && !strcmp(program, name);
    proc_path(path, (uint32_t)pid, is_program ? "exe" : "root");
    if (!is_program) snprintf(path + strlen(path), PATH_MAX, "%s", name);
    struct stat status;
    return stat(path, &status) || !S_ISREG(status.st_mode) ? -1 : open(path, O_RDONLY | O_CLOEXEC);
}

/* Each process on this machine has the same. It ends with its section headers. */
static Elf *own_vdso(void) {
    Elf64_Ehdr *image = (Elf64_Ehdr *)getauxval(AT_SYSINFO_EHDR);
    elf_version(EV_CURRENT);
    return image ? elf_memory((char *)image,
                              image->e_shoff + (size_t)image->e_shnum * image->e_shentsize)
                 : NULL;
}

static void report_vdso(Dwfl *dwfl, const char *maps, size_t size) {
    const char *at = memmem(maps, size, " " FRAMES_VDSO "\n", strlen(FRAMES_VDSO) + 2);
    if (!at) return;
    while (at > maps && at[-1] != '\n') at--;
    uint64_t start = proc_number(&at, 16);
    at++;
    dwfl_report_module(dwfl, FRAMES_VDSO, start, proc_number(&at, 16));
}

static int find_elf(Dwfl_Module *module, void **user, const char *name, Dwarf_Addr base,
                    char **path, Elf **elf) {
    const struct symbols *symbols = *user;
    const char *found = map_get(&symbols->replaced, map_text(name));
    if (found) {
        *path = *found ? realpath(found, NULL) : NULL;
        return *path ? open(*path, O_RDONLY | O_CLOEXEC) : -1;
    }
    if (!strcmp(name, FRAMES_VDSO)) {
        *elf = own_vdso();
        return -1;
    }
    int file = symbols->pid && *name == '/' ? open_through(symbols->pid, name) : -1;
    if (file < 0) return dwfl_linux_proc_find_elf(module, user, name, base, path, elf);
    *path = strdup(name);
    return file;
}

static int adopt(Dwfl_Module *module, void **user, const char *name, Dwarf_Addr start,
                 void *symbols) {
    (void)module, (void)name, (void)start;
    *user = symbols;
    return DWARF_CB_OK;
}

struct symbols *symbols_open(struct arena *arena, const char *maps, size_t size, pid_t pid) {
    static const Dwfl_Callbacks callbacks = {.find_elf = find_elf,
                                             .find_debuginfo = find_debuginfo};
    struct symbols *symbols =
        ARENA_NEW(arena, struct symbols, .arena = arena, .dwfl = dwfl_begin(&callbacks), .pid = pid,
                  .rules = calloc(SYMBOLS_RULES, sizeof(struct unwind_rule)));
    FILE *file = size ? fmemopen((void *)maps, size, "r") : NULL;
    if (file) {
        dwfl_linux_proc_maps_report(symbols->dwfl, file);
        fclose(file);
    }
    if (pid) report_vdso(symbols->dwfl, maps, size);
    dwfl_report_end(symbols->dwfl, NULL, NULL);
    dwfl_getmodules(symbols->dwfl, adopt, symbols, 0);
    return symbols;
}

void symbols_close(struct symbols *symbols) {
    for (int i = 0; symbols->rules && i < SYMBOLS_RULES; i++) free(symbols->rules[i].frame);
    free(symbols->rules);
    dwfl_end(symbols->dwfl);
}

void symbols_replace(struct symbols *symbols, const char *path, const char *found) {
    map_put(symbols->arena, &symbols->replaced, map_text(path), found);
}

/* `name` may be null. The compiler adds suffixes such as .0 and .cold to local names. */
static const char *demangled(struct arena *arena, const char *name) {
    if (!name) return "";
    char *plain = cplus_demangle(name, DMGL_ANSI);
    const char *result =
        plain ? printable(arena, plain) : printable_bytes(arena, name, strcspn(name, ".@"));
    free(plain);
    return result;
}

struct search {
    uint64_t address;
    Dwfl_Module *module;
};

static int note_module_below(Dwfl_Module *module, void **user, const char *name, Dwarf_Addr start,
                             void *argument) {
    (void)user, (void)name;
    struct search *search = argument;
    if (start <= search->address) search->module = module;
    return DWARF_CB_OK;
}

/* libdw searches a symbol table from end to end, which is too slow for each object on the heap. */
static bool is_in_image(Dwfl_Module *module, uint64_t address) {
    Dwarf_Addr bias;
    Elf *elf = module ? dwfl_module_getelf(module, &bias) : NULL;
    GElf_Phdr segment;
    for (int i = 0; elf && gelf_getphdr(elf, i, &segment); i++)
        if (segment.p_type == PT_LOAD && address - bias - segment.p_vaddr < segment.p_memsz)
            return true;
    return false;
}

/* Zero-filled data runs on past the end of its module's file mappings. */
static Dwfl_Module *module_with_data(struct symbols *symbols, uint64_t address) {
    struct search search = {.address = address};
    dwfl_getmodules(symbols->dwfl, note_module_below, &search, 0);
    return is_in_image(search.module, address) ? search.module : NULL;
}

static const char *path_of(Dwfl_Module *module) {
    const char *path = dwfl_module_info(module, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
    return path ? path : "";
}

const char *symbols_module_of_data(struct symbols *symbols, uint64_t address) {
    return path_of(module_with_data(symbols, address));
}

/* The symbol that covers an address, or null. `module` may be null. */
static const char *symbol_at(Dwfl_Module *module, uint64_t address, GElf_Off *offset) {
    GElf_Sym symbol;
    const char *name =
        module ? dwfl_module_addrinfo(module, address, offset, &symbol, NULL, NULL, NULL) : NULL;
    return name && *offset < symbol.st_size ? name : NULL;
}

/* clang calls a C function's static `function.name`. Compilers add other endings too. */
static const char *without_function(const char *name) {
    const char *dot = name && !text_after(name, "_Z") ? strchr(name, '.') : NULL;
    return dot && isalpha((unsigned char)dot[1]) && !text_after(dot, ".lto_priv.") &&
                   !text_after(dot, ".llvm.")
               ? dot + 1
               : name;
}

const char *symbols_name(struct symbols *symbols, uint64_t address) {
    const char *name = map_get(&symbols->names, MAP_NUMBERS(address));
    if (!name) {
        GElf_Off offset = 0;
        name = demangled(
            symbols->arena,
            without_function(symbol_at(module_with_data(symbols, address), address, &offset)));
        if (*name && offset) name = arena_format(symbols->arena, "%s+%" PRIu64, name, offset);
        map_put(symbols->arena, &symbols->names, MAP_NUMBERS(address), name);
    }
    return *name ? name : NULL;
}

const char *symbols_name_or_address(struct symbols *symbols, uint64_t address) {
    const char *name = symbols_name(symbols, address);
    return name ? name : arena_format(symbols->arena, "0x%" PRIx64, address);
}

const char *symbols_function(struct symbols *symbols, uint64_t pc, uint64_t *start) {
    struct function {
        const char *name;
        uint64_t start;
    } *function = map_get(&symbols->functions, MAP_NUMBERS(pc));
    if (!function) {
        GElf_Off offset = 0;
        const char *name = symbol_at(dwfl_addrmodule(symbols->dwfl, pc), pc, &offset);
        function = ARENA_NEW(symbols->arena, struct function, printable(symbols->arena, name),
                             name ? pc - offset : 0);
        map_put(symbols->arena, &symbols->functions, MAP_NUMBERS(pc), function);
    }
    if (start) *start = function->start;
    return function->name;
}

const char *symbols_module(struct symbols *symbols, uint64_t address) {
    return path_of(dwfl_addrmodule(symbols->dwfl, address));
}

uint64_t symbols_find_near(struct symbols *symbols, uint64_t near, const char *name) {
    Dwfl_Module *module = dwfl_addrmodule(symbols->dwfl, near);
    for (int i = module ? dwfl_module_getsymtab(module) : 0; i-- > 0;) {
        GElf_Sym symbol;
        GElf_Addr address;
        const char *found = dwfl_module_getsym_info(module, i, &symbol, &address, NULL, NULL, NULL);
        const char *version =
            found && symbol.st_shndx != SHN_UNDEF ? text_after(found, name) : NULL;
        if (version && (!*version || *version == '@')) return address;
    }
    return 0;
}

uint64_t symbols_find_in_file(struct symbols *symbols, uint64_t near, const char *name) {
    Dwfl_Module *module = dwfl_addrmodule(symbols->dwfl, near);
    Dwarf_Addr bias;
    Elf *elf = module ? dwfl_module_getelf(module, &bias) : NULL;
    GElf_Shdr header;
    GElf_Sym symbol;
    for (Elf_Scn *section = NULL; elf && (section = elf_nextscn(elf, section));) {
        if (!gelf_getshdr(section, &header) ||
            (header.sh_type != SHT_DYNSYM && header.sh_type != SHT_SYMTAB))
            continue;
        Elf_Data *table = elf_getdata(section, NULL),
                 *names = elf_getdata(elf_getscn(elf, header.sh_link), NULL);
        size_t size = strlen(name) + 1;
        for (int i = 0; names && names->d_buf && gelf_getsym(table, i, &symbol); i++)
            if (symbol.st_shndx != SHN_UNDEF && symbol.st_name + size <= names->d_size &&
                !memcmp((const char *)names->d_buf + symbol.st_name, name, size))
                return symbol.st_value + bias;
    }
    return 0;
}

bool symbols_is_build(struct symbols *symbols, uint64_t address, const uint8_t *id, size_t size) {
    Dwfl_Module *module = dwfl_addrmodule(symbols->dwfl, address);
    const unsigned char *own;
    GElf_Addr unused;
    return module && dwfl_module_getelf(module, &unused) &&
           (!size ||
            (dwfl_module_build_id(module, &own, &unused) >= (int)size && !memcmp(own, id, size)));
}

static int widen_in(Dwfl_Module *module, void **user, const char *name, Dwarf_Addr start,
                    void *argument) {
    (void)user, (void)name;
    struct search *search = argument;
    Dwarf_Addr end = 0, bias;
    dwfl_module_info(module, NULL, NULL, &end, NULL, NULL, NULL, NULL);
    uint64_t address = start + (uint32_t)(search->address - start);
    Elf *elf = address < end ? dwfl_module_getelf(module, &bias) : NULL;
    GElf_Phdr segment;
    for (int i = 0; elf && gelf_getphdr(elf, i, &segment); i++) {
        if (segment.p_type != PT_LOAD || !(segment.p_flags & PF_X) ||
            address - bias - segment.p_vaddr >= segment.p_memsz)
            continue;
        *search = (struct search){address, module};
        return DWARF_CB_ABORT;
    }
    return DWARF_CB_OK;
}

uint64_t symbols_widen(struct symbols *symbols, uint32_t low) {
    struct search search = {.address = low};
    dwfl_getmodules(symbols->dwfl, widen_in, &search, 0);
    return search.module ? search.address : 0;
}

/* clang writes no address index, so the units may have to be asked one by one. */
static Dwarf_Die *unit_at(Dwfl_Module *module, uint64_t pc, Dwarf_Addr *bias) {
    Dwarf_Die *unit = dwfl_module_addrdie(module, pc, bias);
    if (unit && dwarf_haspc(unit, pc - *bias) > 0) return unit;
    for (unit = NULL; (unit = dwfl_module_nextcu(module, unit, bias));)
        if (dwarf_haspc(unit, pc - *bias) > 0) break;
    return unit;
}

/* Collects the function around `pc` and those inlined there, outermost first. A lambda's code is
 * described inside a function that does not contain it, so the first is sought everywhere. */
static int functions_at(Dwarf_Die *parent, Dwarf_Addr pc, Dwarf_Die *found, int count) {
    Dwarf_Die child;
    for (int end = dwarf_child(parent, &child); !end && count < DEEPEST;
         end = dwarf_siblingof(&child, &child)) {
        int tag = dwarf_tag(&child);
        bool inside = dwarf_haspc(&child, pc) > 0;
        if (inside && (tag == DW_TAG_subprogram || tag == DW_TAG_inlined_subroutine)) {
            found[count] = child;
            return functions_at(&child, pc, found, count + 1);
        }
        int deeper = inside || !count ? functions_at(&child, pc, found, count) : count;
        if (deeper > count) return deeper;
    }
    return count;
}

/* With split DWARF the unit is a skeleton, and its functions are in a .dwo file. */
static int functions_in(Dwarf_Die *unit, Dwarf_Addr pc, Dwarf_Die *found) {
    uint8_t type = 0;
    Dwarf_Die split = {0};
    dwarf_cu_info(unit->cu, NULL, &type, NULL, &split, NULL, NULL, NULL);
    return functions_at(type == DW_UT_skeleton && split.addr ? &split : unit, pc, found, 0);
}

static const char *function_name(Dwarf_Die *function) {
    Dwarf_Attribute attribute;
    const char *linkage =
        dwarf_formstring(dwarf_attr_integrate(function, DW_AT_linkage_name, &attribute));
    return linkage ? linkage : dwarf_diename(function);
}

static int attribute_number(Dwarf_Die *die, unsigned name) {
    Dwarf_Attribute attribute;
    Dwarf_Word number = 0;
    dwarf_formudata(dwarf_attr(die, name, &attribute), &number);
    return (int)number;
}

static place_list *look_up(struct arena *arena, Dwfl *dwfl, uint64_t pc) {
    Dwfl_Module *module = dwfl_addrmodule(dwfl, pc);
    Dwarf_Addr start = 0, bias = 0;
    const char *path = dwfl_module_info(module, NULL, &start, NULL, NULL, NULL, NULL, NULL);
    if (module && dwfl_module_getelf(module, &bias)) start = bias; /* what addr2line expects */
    bool wants_lines = module && (symbols_want_runtime_lines || !frames_is_runtime(path));
    Dwarf_Die *unit = wants_lines ? unit_at(module, pc, &bias) : NULL, functions[DEEPEST];
    Dwarf_Line *row = unit ? dwarf_getsrc_die(unit, pc - bias) : NULL;
    Dwarf_Files *files = NULL;
    const char *file = row ? dwarf_linesrc(row, NULL, NULL) : NULL;
    int line = 0, count = unit ? functions_in(unit, pc - bias, functions) : 0;
    if (row) dwarf_lineno(row, &line);
    if (unit) dwarf_getsrcfiles(unit, &files, NULL);

    Dwarf_Attribute attribute;
    const char *directory =
        printable(arena, dwarf_formstring(dwarf_attr(unit, DW_AT_comp_dir, &attribute)));
    place_list *frames = arena_alloc(arena, sizeof *frames);
    do {
        struct place *frame = place_new(arena);
        frame->function = demangled(arena, count    ? function_name(&functions[count - 1])
                                           : module ? dwfl_module_addrname(module, pc)
                                                    : NULL);
        if (file) {
            frame->file = printable(arena, file);
            frame->line = line;
            frame->directory = directory;
        }
        frame->module = printable(arena, path);
        frame->offset = arena_format(arena, "0x%" PRIx64, pc - start);
        LIST_ADD(arena, *frames, frame);
        if (count < 2) break;
        Dwarf_Die *inlined = &functions[count - 1];
        file = files ? dwarf_filesrc(files, attribute_number(inlined, DW_AT_call_file), NULL, NULL)
                     : NULL;
        line = attribute_number(inlined, DW_AT_call_line);
    } while (--count);
    return frames;
}

const place_list *symbols_frames(struct symbols *symbols, uint64_t pc) {
    const place_list *frames = map_get(&symbols->frames, MAP_NUMBERS(pc));
    return frames ? frames
                  : map_put(symbols->arena, &symbols->frames, MAP_NUMBERS(pc),
                            look_up(symbols->arena, symbols->dwfl, pc));
}
