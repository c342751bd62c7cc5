/* A process's machine code, from the files that it had mapped. */
#pragma once

#include "shim/cli/symbols/symbols.h"

/* The bytes last as long as the symbols. All zeroes is none. */
struct code {
    uint64_t address, size;
    const unsigned char *bytes;
};

/* None unless all of it is code in one file. */
struct code code_at(struct symbols *symbols, uint64_t address, uint64_t size);

/* The function around `pc`, even in a stripped file, with any padding after it. */
struct code code_of_function(struct symbols *symbols, uint64_t pc);

enum code_call { CODE_NO_CALL, CODE_DIRECT_CALL, CODE_CALL_BY_POINTER };

/* What a return address follows. On x86-64 other code may look like a call from behind. */
enum code_call code_call_before(struct symbols *symbols, uint32_t machine, uint64_t address);

/* Whether a function shortly before `pc` sets up a frame pointer. On aarch64 all that call others
 * do. */
bool code_keeps_frame_pointers(struct symbols *symbols, uint32_t machine, uint64_t pc);
