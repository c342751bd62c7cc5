/* Names for the addresses of one process, from the files that it had mapped. */
#pragma once

#include "shim/cli/base/json.h"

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
    Dwfl *dwfl;
    json_t *frames, *names;    /* by address */
    pid_t pid;                 /* a live process through which its files may be opened, or 0 */
    json_t *refused;           /* the paths of files that are not what the process ran */
    struct unwind_rule *rules; /* for unwind.c, which fills them in */
};

/* `symbols` must stay where it is until it is closed. */
void symbols_open(struct symbols *symbols, const char *maps, size_t size, pid_t pid);
void symbols_close(struct symbols *symbols);

/* Appends the frames at this code address to `frames`, the innermost inlined one first. */
void symbols_add_frames(struct symbols *symbols, uint64_t pc, json_t *frames);

/* The symbol that covers the address, with any offset into it; or null. */
json_t *symbols_name(struct symbols *symbols, uint64_t address);

/* The function around a code address as the symbol table has it, or "". `start` may be null. */
const char *symbols_function(struct symbols *symbols, uint64_t pc, uint64_t *start);

/* The path of the module around an address, or "". */
const char *symbols_module(struct symbols *symbols, uint64_t address);

/* The same for a static variable. */
const char *symbols_module_of_data(struct symbols *symbols, uint64_t address);

/* The address of a symbol in the same module as `near`, or 0. */
uint64_t symbols_find_near(struct symbols *symbols, uint64_t near, const char *name);

/* The code address with this low half, or 0. */
uint64_t symbols_widen(struct symbols *symbols, uint32_t low);
