/* A process's machine code, from the files that it had mapped. */
#pragma once

#include "shim/cli/decode/symbols.h"

/* False unless all of it is code in one file. */
bool code_read(struct symbols *symbols, uint64_t address, void *into, size_t size);

/* Where the function around `pc` starts, even in a stripped file; or 0. */
uint64_t code_function_start(struct symbols *symbols, uint64_t pc);
