#include "core/base/slab.h"

#include "core/base/sys.h"

#include <stdbool.h>

static bool provide(struct slab *slab, unsigned chunk, size_t size) {
    if (chunk >= SLAB_CHUNKS) return false;
    uintptr_t present = LOAD(slab->chunks[chunk], acquire); /* pairs with the CAS below */
    if (present) return true;
    size_t bytes = size << (chunk + SLAB_FIRST_BITS);
    void *pages = sys_alloc(bytes);
    if (!pages) return false;
    if (!CAS(slab->chunks[chunk], present, (uintptr_t)pages)) sys_free(pages, bytes);
    return true;
}

uint32_t slab_take(struct slab *slab, size_t size) {
    uint32_t used = LOAD(slab->used, relaxed);
    do {
        if (!provide(slab, slab_chunk(used + 1), size)) return 0;
    } while (!CAS(slab->used, used, used + 1));
    return used + 1;
}
