/* On x86-64, code that keeps frame pointers cannot be unwound without them. The kernel does not
 * show a sleeping thread's, stopping the thread to ask would disturb it, and a trail has none. So
 * they are worked out from the code and the stack. */
#pragma once

#include "shim/cli/decode/symbols.h"
#include "shim/shared/memory.h"

struct frame_clues {
    const struct memory *stack;
    bool has_only_returns; /* the stack's other words read as 0 */
    uint64_t pc, sp;
    uint64_t pushed; /* bytes of registers that the function saves below its frame pointer */
};

/* The frame pointer of the function that is at `pc` with this stack pointer, or 0. */
uint64_t frame_pointer_recover(struct symbols *symbols, const struct frame_clues *clues);
