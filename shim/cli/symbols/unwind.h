/* Backtraces, by the call frame information of the modules. A backtrace is a list of frames, the
 * innermost first.
 *
 * libdw's own unwinder needs every register and whole words. A sleeping thread shows only two
 * registers, and a trail has half of each word. */
#pragma once

#include "shim/cli/symbols/symbols.h"
#include "shim/shared/memory.h"
#include "shim/shared/record_format.h"
#include "shim/shared/record_reader.h"

/* Stores an address inside each frame's current instruction, and returns how many. */
size_t unwind_addresses(struct symbols *symbols, uint32_t machine, const struct memory *memory,
                        struct registers at, uint64_t *pcs, size_t most);

place_list unwind_thread(struct symbols *symbols, uint32_t machine, const struct memory *memory,
                         struct registers at);

/* From a RAW_STACK item. `memory` is null if the item has the bytes. */
place_list unwind_stack(struct symbols *symbols, uint32_t machine, const struct memory *memory,
                        const struct record_item *stack);

/* As far as its words reach. */
place_list unwind_trail(struct symbols *symbols, uint32_t machine, const struct raw_site *site);
