/* A core file does not say whether the process had signal handlers or timers. But it can only have
 * them if some module has called the function that sets one up, and a core does show that. */
#pragma once

#include "shim/shared/memory.h"

enum core_import {
    IMPORTS_HANDLER = 1, /* sigaction and its older forms */
    IMPORTS_TIMER = 2,   /* alarm, setitimer, timer_create */
    IMPORTS_CLONE = 4,
    IMPORTS_SHMAT = 8,
    IMPORTS_ANYTHING = 15
};

/* The functions that a module may have called, a bit for each group. A static program may
 * have called anything. `file` is open on the module,
 * which was mapped from `start` to `end`. `dumped` has only what is in the core file itself. */
unsigned core_imports_of(int file, uint64_t start, uint64_t end, const struct memory *dumped);
