/* Backtraces, by the call frame information of the modules. A backtrace is a list of frames, the
 * innermost first.
 *
 * libdw's own unwinder needs every register and whole words. A sleeping thread shows only two
 * registers, and a trail has half of each word. */
#pragma once

#include "shim/cli/symbols/frames.h"
#include "shim/cli/symbols/symbols.h"
#include "shim/shared/memory.h"
#include "shim/shared/record_format.h"
#include "shim/shared/record_reader.h"

/* Code addresses, each inside its frame's current instruction. */
struct unwound {
    size_t count;
    uint64_t pcs[FRAMES_MOST];
    uint64_t sps[FRAMES_MOST]; /* where each frame starts on the stack */
    uint64_t interrupted;      /* a bit for each that a signal has interrupted */
    bool lacked_register;      /* a frame needed the frame pointer, which was not known... */
    bool was_cut_short;        /* ...and nothing could stand in for it */
};

/* It ends where it is unsure, or after `most` frames. */
struct unwound unwind_addresses(struct symbols *symbols, uint32_t machine,
                                const struct memory *memory, struct registers at, size_t most);

/* The same from a RAW_STACK item. `memory` is null if the item has the bytes. */
struct unwound unwind_stack(struct symbols *symbols, uint32_t machine, const struct memory *memory,
                            const struct record_item *stack);

place_list unwind_frames(struct symbols *symbols, uint32_t machine, const struct unwound *unwound);

/* Appends the frame at one position, after any that are inlined into it. */
void unwind_add_frames(struct symbols *symbols, uint32_t machine, const struct unwound *unwound,
                       size_t at, place_list *frames);

/* As far as its words reach. */
place_list unwind_trail(struct symbols *symbols, uint32_t machine, const struct raw_site *site);
