/* Backtraces, by the call frame information of the modules. A backtrace is an array of frames, the
 * innermost first.
 *
 * libdw's own unwinder needs every register and whole words. A sleeping thread shows only two
 * registers, and a trail has half of each word. */
#pragma once

#include "shim/cli/decode/symbols.h"
#include "shim/shared/memory.h"
#include "shim/shared/record_format.h"
#include "shim/shared/record_reader.h"

/* Any but the first two may be 0 for unknown. */
struct registers {
    uint64_t pc, sp, fp;
    uint64_t
        spare;  /* rbx on x86-64, which the loader's frames rest on; the link register on aarch64 */
    bool exact; /* pc is where the thread is, and no return address */
};

/* Stores an address inside each frame's current instruction, and returns how many. */
size_t unwind_addresses(struct symbols *symbols, uint32_t machine, const struct memory *memory,
                        struct registers at, uint64_t *pcs, size_t most);

json_t *unwind_thread(struct symbols *symbols, uint32_t machine, const struct memory *memory,
                      struct registers at);

/* From a RAW_STACK item. `memory` is null if the item has the bytes. */
json_t *unwind_stack(struct symbols *symbols, uint32_t machine, const struct memory *memory,
                     const struct record_item *stack);

/* As far as its words reach. */
json_t *unwind_trail(struct symbols *symbols, uint32_t machine, const struct raw_site *site);
