#include "core/model/state.h"

#include "core/base/sys.h"

struct core core SPARSE;

void core_reduce(void) {
    if (!SWAP(core.reduced, 1, relaxed))
        core_hooks.report(&(struct finding){.kind = FINDING_NOTICE, .cause = CAUSE_NO_MEMORY});
}

bool core_grow(struct array *array, size_t size) {
    bool grew = array_grow(array, size, 1);
    if (!grew) core_reduce();
    return grew;
}
