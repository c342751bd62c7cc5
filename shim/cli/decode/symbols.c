#include "shim/cli/decode/symbols.h"

#include <dwarf.h>
#include <inttypes.h>
#include <libiberty/demangle.h>
#include <stdlib.h>
#include <string.h>

enum { DEEPEST = 64 };

static bool starts_with_any(const char *text, const char *const *prefixes) {
    for (; *prefixes; prefixes++)
        if (!strncmp(text, *prefixes, strlen(*prefixes))) return true;
    return false;
}

static bool is_runtime(const char *module) {
    static const char *const runtimes[] = {"libc.so",  "libc-2",     "libstdc++",
                                           "libc++",   "libgcc_s",   "libvow.so",
                                           "ld-linux", "libpthread", NULL};
    return starts_with_any(base_name(module), runtimes);
}

/* The runtime's debug files take long to load, for frames that no report shows. */
static int find_debuginfo(Dwfl_Module *module, void **user, const char *name, Dwarf_Addr base,
                          const char *file, const char *link, GElf_Word crc, char **found) {
    if (is_runtime(name)) return -1;
    return dwfl_standard_find_debuginfo(module, user, name, base, file, link, crc, found);
}

void symbols_open(struct symbols *symbols, const char *maps, size_t size) {
    static const Dwfl_Callbacks callbacks = {.find_elf = dwfl_linux_proc_find_elf,
                                             .find_debuginfo = find_debuginfo};
    unsetenv("DEBUGINFOD_URLS"); /* a report must not wait for the network */
    *symbols = (struct symbols){dwfl_begin(&callbacks), json_object()};
    FILE *file = size ? fmemopen((void *)maps, size, "r") : NULL;
    if (file) {
        dwfl_linux_proc_maps_report(symbols->dwfl, file);
        fclose(file);
    }
    dwfl_report_end(symbols->dwfl, NULL, NULL);
}

void symbols_close(struct symbols *symbols) {
    dwfl_end(symbols->dwfl);
    json_decref(symbols->cache);
}

static json_t *demangled(const char *name) {
    char *plain = name ? cplus_demangle(name, DMGL_ANSI) : NULL;
    /* The compiler adds suffixes such as .0 and .cold to local names. */
    json_t *value =
        plain || !name ? json_safe_string(plain) : json_safe_stringn(name, strcspn(name, "."));
    free(plain);
    return value;
}

struct search {
    uint64_t address;
    const char *name;
    Dwfl_Module *module;
};

static int note_module_below(Dwfl_Module *module, void **user, const char *name, Dwarf_Addr start,
                             void *argument) {
    (void)user, (void)name;
    struct search *search = argument;
    if (start <= search->address) search->module = module;
    return DWARF_CB_OK;
}

json_t *symbols_name(struct symbols *symbols, uint64_t address) {
    /* Zero-filled data runs on past the end of its module's file mappings. */
    struct search search = {.address = address};
    dwfl_getmodules(symbols->dwfl, note_module_below, &search, 0);
    GElf_Off offset = 0;
    GElf_Sym symbol;
    const char *name = search.module ? dwfl_module_addrinfo(search.module, address, &offset,
                                                            &symbol, NULL, NULL, NULL)
                                     : NULL;
    if (!name || offset >= symbol.st_size) return NULL;
    json_t *plain = demangled(name);
    if (!offset) return plain;
    json_t *whole = json_sprintf("%s+%" PRIu64, json_string_value(plain), offset);
    json_decref(plain);
    return whole;
}

static int find_in_module(Dwfl_Module *module, void **user, const char *name, Dwarf_Addr start,
                          void *argument) {
    (void)user, (void)start;
    struct search *search = argument;
    for (int i = strstr(base_name(name), "libvow") ? dwfl_module_getsymtab(module) : 0; i-- > 0;) {
        GElf_Sym symbol;
        GElf_Addr address;
        const char *found = dwfl_module_getsym_info(module, i, &symbol, &address, NULL, NULL, NULL);
        if (found && !strcmp(found, search->name)) search->address = address;
    }
    return search->address ? DWARF_CB_ABORT : DWARF_CB_OK;
}

uint64_t symbols_find_in_shim(struct symbols *symbols, const char *name) {
    struct search search = {.name = name};
    dwfl_getmodules(symbols->dwfl, find_in_module, &search, 0);
    return search.address;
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

static json_t *function_name(Dwarf_Die *function) {
    Dwarf_Attribute attribute;
    const char *linkage =
        dwarf_formstring(dwarf_attr_integrate(function, DW_AT_linkage_name, &attribute));
    return demangled(linkage ? linkage : dwarf_diename(function));
}

static int attribute_number(Dwarf_Die *die, unsigned name) {
    Dwarf_Attribute attribute;
    Dwarf_Word number = 0;
    dwarf_formudata(dwarf_attr(die, name, &attribute), &number);
    return (int)number;
}

static json_t *look_up(Dwfl *dwfl, uint64_t pc) {
    Dwfl_Module *module = dwfl_addrmodule(dwfl, pc);
    Dwarf_Addr start = 0, bias = 0;
    const char *path = dwfl_module_info(module, NULL, &start, NULL, NULL, NULL, NULL, NULL);
    if (module && dwfl_module_getelf(module, &bias)) start = bias; /* what addr2line expects */
    Dwarf_Die *unit = module ? unit_at(module, pc, &bias) : NULL, functions[DEEPEST];
    Dwarf_Line *row = unit ? dwarf_getsrc_die(unit, pc - bias) : NULL;
    Dwarf_Files *files = NULL;
    const char *file = row ? dwarf_linesrc(row, NULL, NULL) : NULL;
    int line = 0, count = unit ? functions_at(unit, pc - bias, functions, 0) : 0;
    if (row) dwarf_lineno(row, &line);
    if (unit) dwarf_getsrcfiles(unit, &files, NULL);

    json_t *frames = json_array();
    do {
        json_t *frame = json_object();
        put(frame, "function",
            count ? function_name(&functions[count - 1])
                  : demangled(module ? dwfl_module_addrname(module, pc) : NULL));
        put(frame, "file", json_safe_string(file));
        if (file) put(frame, "line", json_integer(line));
        put(frame, "module", json_safe_string(path));
        put(frame, "offset", json_sprintf("0x%" PRIx64, pc - start));
        json_array_append_new(frames, frame);
        if (count < 2) break;
        Dwarf_Die *inlined = &functions[count - 1];
        file = files ? dwarf_filesrc(files, attribute_number(inlined, DW_AT_call_file), NULL, NULL)
                     : NULL;
        line = attribute_number(inlined, DW_AT_call_line);
    } while (--count);
    return frames;
}

void symbols_add_frames(struct symbols *symbols, uint64_t pc, json_t *frames) {
    char key[24];
    snprintf(key, sizeof key, "%" PRIx64, pc);
    if (!json_object_get(symbols->cache, key)) put(symbols->cache, key, look_up(symbols->dwfl, pc));
    json_array_extend(frames, json_object_get(symbols->cache, key));
}

bool symbols_is_library_frame(const json_t *frame) {
    static const char *const folders[] = {"/usr/include/", "/usr/lib/", "/usr/bin/../", NULL};
    static const char *const functions[] = {"std::", "__gthread", "vow::", NULL};
    const char *file = get_text(frame, "file"), *function = get_text(frame, "function");
    size_t length = strlen(function);
    bool is_vows = !strncmp(function, "vow_", 4) && function[length - 1] == '_';
    return is_vows || !strcmp(function, "_start") || !strcmp(base_name(file), "vow.hpp") ||
           starts_with_any(file, folders) || strstr(file, "/include/c++/") ||
           starts_with_any(function, functions) || is_runtime(get_text(frame, "module"));
}
