/* Names for the addresses of one process, from the files that it had mapped. */
#pragma once

#include "shim/cli/base/map.h"
#include "shim/cli/model/place.h"

#include <elfutils/libdwfl.h>

enum { SYMBOLS_RULES = 1024 };

/* How to find the caller of the code at one address. */
struct unwind_rule {
    uint64_t pc;
    Dwarf_Frame *frame; /* null if there is none */
    bool is_measured;
    uint64_t frame_size;
};

struct symbols {
    struct arena *arena; /* gets the names and frames, which outlast symbols_close */
    Dwfl *dwfl;
    pid_t pid;                           /* a live thread through which files may be opened, or 0 */
    struct map frames, names, functions; /* what has been looked up, by address */
    struct map replaced;                 /* by path: the file to use, or "" for none */
    const char *sysroot;                 /* with further debug files below it; or null */
    struct unwind_rule *rules;           /* for unwind.c, which fills them in */
};

/* `maps` is text in the form of /proc/PID/maps. */
struct symbols *symbols_open(struct arena *arena, const char *maps, size_t size, pid_t pid);
void symbols_close(struct symbols *symbols);

/* The module that the process had at `path` is now at `found`. If that is "", it gives no symbols.
 */
void symbols_replace(struct symbols *symbols, const char *path, const char *found);

/* Whether the frames of libc and the other runtimes get lines. Those take long to load, for frames
 * that are mostly folded. Their names come from any installed debug files in either case. */
extern bool symbols_want_runtime_lines;

/* The frames at this code address, the innermost inlined one first. There is at least one. */
const place_list *symbols_frames(struct symbols *symbols, uint64_t pc);

/* The symbol that covers the address, with any offset into it; or null. */
const char *symbols_name(struct symbols *symbols, uint64_t address);

/* The same, or else the address in hexadecimal. */
const char *symbols_name_or_address(struct symbols *symbols, uint64_t address);

/* The function around a code address as the symbol table has it, or "". `start` may be null. */
const char *symbols_function(struct symbols *symbols, uint64_t pc, uint64_t *start);

/* The path of the module around an address, or "". */
const char *symbols_module(struct symbols *symbols, uint64_t address);

/* The same for a static variable. */
const char *symbols_module_of_data(struct symbols *symbols, uint64_t address);

/* The address of a symbol in the same module as `near`, or 0. */
uint64_t symbols_find_near(struct symbols *symbols, uint64_t near, const char *name);

/* The same from the module's own file alone, which spares a search for its debug file. */
uint64_t symbols_find_in_file(struct symbols *symbols, uint64_t near, const char *name);

/* Whether the module at this address has a file, whose build id starts with these bytes. */
bool symbols_is_build(struct symbols *symbols, uint64_t address, const uint8_t *id, size_t size);

/* The code address with this low half, or 0. */
uint64_t symbols_widen(struct symbols *symbols, uint32_t low);
