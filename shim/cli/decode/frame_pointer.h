/* The kernel shows a sleeping thread's stack pointer, but not its frame pointer, and stopping the
 * thread to ask would disturb it. On x86-64, code that keeps frame pointers cannot be unwound
 * without it, so it is worked out from the code and the stack. */
#pragma once

#include "shim/cli/decode/symbols.h"
#include "shim/shared/memory.h"

/* The frame pointer of the function that is at `pc` with this stack pointer, or 0. */
uint64_t frame_pointer_recover(struct symbols *symbols, const struct memory *memory, uint64_t pc,
                               uint64_t sp);
