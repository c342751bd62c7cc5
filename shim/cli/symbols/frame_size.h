/* The size of an x86-64 frame, from the function's code alone. It stands in for the frame
 * pointer of a sleeping thread, which the kernel does not show, where vow may not stop the thread.
 */
#pragma once

#include "shim/cli/symbols/symbols.h"

/* The bytes from the stack pointer to just past the return address, when the instruction around
 * `pc` begins. It is 0 if that varies, as after alloca, or is unknown. */
uint64_t frame_size_at(struct symbols *symbols, uint64_t pc);
