/* The GIL, which is a flag under a mutex, and a condvar on which threads wait for it. */
#pragma once

#include "shim/shared/memory.h"

struct gil {
    bool is_held;     /* false also while it may be changing hands */
    bool is_changing; /* a thread has its mutex */
    uintptr_t holder; /* the thread state that has it, if it is held */
    /* This stays the same only for as long as no other thread state takes the GIL. */
    uint64_t token;
};

/* All zeroes if there is no GIL at this address. */
struct gil gil_read(const struct memory *memory, uintptr_t address);

/* Whether a thread that sleeps on this futex is waiting for the GIL at `address`. */
bool gil_has_futex(uintptr_t address, uintptr_t futex);

/* Whether the memory around a futex looks like a GIL that is held. May give false positives. */
bool gil_may_be_around(const struct memory *memory, uintptr_t futex);

/* The condvar that each thread signals as it takes the GIL. */
uintptr_t gil_switch_condvar(uintptr_t address);
