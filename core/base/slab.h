/* Type-stable storage, addressed by index. Memory is never returned, so a stale index is always
 * safe to read; generations in the items tell whether it still means the same thing. Chunks double
 * in size, and only pages that were used cost memory. Index 0 is none. */
#pragma once

#include "core/base/atomics.h"

#include <stddef.h>
#include <stdint.h>

enum { SLAB_FIRST_BITS = 6, SLAB_CHUNKS = 26 };

struct slab {
    ATOMIC(uintptr_t) chunks[SLAB_CHUNKS]; /* each written once, before `used` covers it */
    ATOMIC(uint32_t) used;                 /* the highest index handed out */
};

static inline unsigned slab_chunk(uint32_t index) {
    return 31 - (unsigned)__builtin_clz((index >> SLAB_FIRST_BITS) + 1);
}

static inline uint32_t slab_offset(uint32_t index) {
    return index - (((1U << slab_chunk(index)) - 1) << SLAB_FIRST_BITS);
}

/* Whoever learnt the index has synchronised with its slab_take, so a relaxed load is enough. */
static inline void *slab_at(struct slab *slab, uint32_t index, size_t size) {
    return (char *)LOAD(slab->chunks[slab_chunk(index)], relaxed) + slab_offset(index) * size;
}

/* Pairs with the CAS in slab_take. */
static inline uint32_t slab_used(struct slab *slab) { return LOAD(slab->used, acquire); }

/* Returns the index of a new zeroed item, or 0 if memory is short. Lock-free. */
uint32_t slab_take(struct slab *slab, size_t size);
