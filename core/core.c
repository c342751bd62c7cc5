#include "core.h"

#include "finding.h"

struct core core;

void core_reduce(void) {
    if (!SWAP(core.reduced, 1, relaxed))
        finding_report(FINDING_NOTICE, CAUSE_NO_MEMORY, NULL, 0, 0, NULL);
}
