/* Which of a few of libc's functions a module may have called, by its table of imports. That stands
 * in for what neither a core file nor /proc shows, such as an alarm.
 *
 * It misses a raw system call and a call through dlsym, and in a core any call under LD_BIND_NOT or
 * LD_AUDIT. A handler, a timer or a clone that was set up so can give a false stall. */
#pragma once

#include "shim/shared/memory.h"

enum import_group {
    IMPORTS_HANDLER = 1, /* sigaction and its like */
    IMPORTS_TIMER = 2,
    IMPORTS_ALARM = 4,
    IMPORTS_CLONE = 8,
    IMPORTS_SHMAT = 16,
    IMPORTS_ANYTHING = 31
};

/* Returns a bit for each group. A static program may have called anything. `file` is open on the
 * module, which was mapped from `start` to `end`. For a core, `dumped` has only what is in the core
 * file itself. */
unsigned imports_of_module(int file, uint64_t start, uint64_t end, const struct memory *dumped);

/* False for glibc, its loader and vow's library, which call none unless another module asks. */
bool imports_matter_in(const char *module);
