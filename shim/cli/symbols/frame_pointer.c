#include "shim/cli/symbols/frame_pointer.h"

#include "shim/cli/symbols/code.h"

#include <string.h>

enum { LONGEST_CALL = 7, SEARCHED = 64 * 1024, LARGEST_FUNCTION = 64 * 1024 };

enum { CALL_DIRECT = 0xe8, CALL_INDIRECT = 0xff };

bool frame_pointer_follows_call(struct symbols *symbols, uint64_t address, uint64_t *target) {
    const unsigned char *code = code_at(symbols, address - LONGEST_CALL, LONGEST_CALL).bytes;
    if (!code) return false;
    int32_t distance;
    memcpy(&distance, code + LONGEST_CALL - sizeof distance, sizeof distance);
    *target = code[LONGEST_CALL - 5] == CALL_DIRECT ? address + (uint64_t)distance : 0;
    for (int at = 0; at < LONGEST_CALL - 1; at++)
        if (code[at] == CALL_INDIRECT && (code[at + 1] >> 3 & 7) == 2) return true;
    return *target;
}

/* The frame pointer points at the saved one, which has the return address after it. Old return
 * addresses lie in unused buffers, so a direct call only counts if it leads to this function, and
 * another only beside a likely saved pointer. */
uint64_t frame_pointer_search(struct symbols *symbols, const struct memory *stack, uint64_t pc,
                              uint64_t sp) {
    static uint64_t words[SEARCHED / sizeof(uint64_t)];
    uint64_t start = code_of_function(symbols, pc).address, first = (sp + 15) & ~(uint64_t)15,
             target;
    long count = stack->read(stack, first, words, sizeof words) / 8;
    for (long i = 0; i + 1 < count; i += 2) {
        if (!frame_pointer_follows_call(symbols, words[i + 1], &target)) continue;
        bool leads_here = start ? target == start : pc - target < LARGEST_FUNCTION;
        bool from_outside = symbols_module(symbols, words[i + 1]) != symbols_module(symbols, pc);
        if (leads_here || ((!target || from_outside) && (words[i] > first || words[i] < 4096)))
            return first + 8 * (uint64_t)i;
    }
    return 0;
}
