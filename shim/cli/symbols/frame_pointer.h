/* On x86-64, code that keeps frame pointers cannot be unwound without them. The kernel does not
 * show a sleeping thread's, stopping the thread to ask would disturb it, and a trail has none.
 * frame_size.h gives most; this is a guess for the frames that vary in size. */
#pragma once

#include "shim/cli/symbols/symbols.h"
#include "shim/shared/memory.h"

/* Whether a call ends at this address. `target` is that of a direct one, or else 0. */
bool frame_pointer_follows_call(struct symbols *symbols, uint64_t address, uint64_t *target);

/* The likely frame pointer of the function that is at `pc` with this stack pointer, or 0. */
uint64_t frame_pointer_search(struct symbols *symbols, const struct memory *stack, uint64_t pc,
                              uint64_t sp);
