/* Names the routine that a thread was started with. */
#pragma once

#include "shim/cli/symbols/symbols.h"

/* From the address that pthread_create was given. */
struct place *thread_start_at(struct symbols *symbols, uint64_t start);

/* For a std::thread of libstdc++: from the function that runs its callable, and the first
 * ENTRY_WORDS words of that callable. Those that are no address may be 0. */
struct place *thread_start_of_callable(struct symbols *symbols, uint64_t runner,
                                       const uint64_t *words);
