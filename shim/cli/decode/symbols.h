/* Names for the addresses of one process, from the files that it had mapped. */
#pragma once

#include "shim/cli/base/json.h"

#include <elfutils/libdwfl.h>

struct symbols {
    Dwfl *dwfl;
    json_t *cache; /* frames by address */
};

void symbols_open(struct symbols *symbols, const char *maps, size_t size);
void symbols_close(struct symbols *symbols);

/* Appends the frames at this code address to `frames`, the innermost inlined one first. */
void symbols_add_frames(struct symbols *symbols, uint64_t pc, json_t *frames);

/* The symbol that covers the address, with any offset into it; or null. */
json_t *symbols_name(struct symbols *symbols, uint64_t address);

/* The address of a symbol of libvow.so, or 0. */
uint64_t symbols_find_in_shim(struct symbols *symbols, const char *name);

/* Whether the frame is the language's or vow's, rather than the program's. */
bool symbols_is_library_frame(const json_t *frame);
