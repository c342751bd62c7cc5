#include "shim/shared/test_name.h"

#include "shim/shared/buffer.h"
#include "shim/shared/text.h"

enum { MOST_ENTRIES = 4096, LONGEST_ENTRY = 512 };

/* The most exact comes first, as one harness may run another. */
static const char *const variables[] = {"VOW_TEST=", "PYTEST_CURRENT_TEST=", "NEXTEST_TEST_NAME=",
                                        "BATS_TEST_NAME=", "TEST_TARGET=" /* Bazel */};

enum { VARIABLES = sizeof variables / sizeof *variables };

void test_name_read(const struct memory *memory, uintptr_t variable, struct array *out) {
    uintptr_t list = 0, address;
    uint32_t start = out->count;
    size_t best = VARIABLES;
    if (variable) memory_read_all(memory, variable, &list, sizeof list);
    for (size_t i = 0;
         list && i < MOST_ENTRIES &&
         memory_read_all(memory, list + i * sizeof address, &address, sizeof address) && address;
         i++) {
        char entry[LONGEST_ENTRY];
        long got = memory->read(memory, address, entry, sizeof entry - 1);
        entry[got > 0 ? got : 0] = '\0';
        for (size_t rank = 0; rank < best; rank++) {
            const char *name = text_after(entry, variables[rank]);
            if (!name || !*name) continue;
            out->count = start;
            buffer_add_text(out, name);
            best = rank;
        }
    }
}
