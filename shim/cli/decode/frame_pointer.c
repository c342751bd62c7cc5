#include "shim/cli/decode/frame_pointer.h"

#include "shim/cli/decode/code.h"

#include <string.h>

enum {
    SCHEDULED = 128,
    LONGEST_CALL = 7,
    ARGUMENT_WORDS = 16,
    SEARCHED = 64 * 1024,
    LARGEST_FUNCTION = 64 * 1024
};

enum {
    REX_W = 0x48,
    REX_R = 4,
    SUBTRACT = 0x29,
    MOVE = 0x89,
    TO_RSP = 0xc4,
    CALL_DIRECT = 0xe8,
    CALL_INDIRECT = 0xff
};

/* Whether this is an instruction of alloca, or one that aligns the stack. */
static bool resizes_frame(const unsigned char *at) {
    bool from_register = (at[0] & ~REX_R) == REX_W && (at[1] == SUBTRACT || at[1] == MOVE) &&
                         (at[2] & 0xc7) == TO_RSP;
    return from_register || !memcmp(at, "\x48\x83\xe4", 3);
}

/* Finds the function's first subtraction from the stack pointer after `mov %rsp,%rbp`; an optimiser
 * puts other instructions between them. Returns false if the frame may have another size at `pc`.
 */
static bool measure_locals(struct symbols *symbols, uint64_t start, uint64_t pc, uint32_t *bytes) {
    static unsigned char code[LARGEST_FUNCTION + 8];
    size_t size = pc - start < LARGEST_FUNCTION ? pc - start : LARGEST_FUNCTION;
    const unsigned char *body = start && code_read(symbols, start, code, size)
                                    ? memmem(code, size, "\x48\x89\xe5", 3)
                                    : NULL;
    if (!body) return false;
    *bytes = 0;
    for (const unsigned char *at = body; at + 3 < code + size; at++) {
        if (resizes_frame(at)) return false;
        if (*bytes || at > body + SCHEDULED) continue;
        if (!memcmp(at, "\x48\x83\xec", 3)) *bytes = at[3];
        if (!memcmp(at, "\x48\x81\xec", 3)) memcpy(bytes, at + 3, sizeof *bytes);
        if (!memcmp(at, "\x48\x83\xc4\x80", 4)) *bytes = 128;
    }
    return true;
}

/* Whether a call ends at this address. `target` is that of a direct one, or else 0. */
static bool follows_call(struct symbols *symbols, uint64_t address, uint64_t *target) {
    unsigned char code[LONGEST_CALL];
    if (!code_read(symbols, address - sizeof code, code, sizeof code)) return false;
    int32_t distance;
    memcpy(&distance, code + sizeof code - sizeof distance, sizeof distance);
    *target = code[sizeof code - 5] == CALL_DIRECT ? address + (uint64_t)distance : 0;
    for (int at = 0; at < LONGEST_CALL - 1; at++)
        if (code[at] == CALL_INDIRECT && (code[at + 1] >> 3 & 7) == 2) return true;
    return *target;
}

/* The frame pointer points at the saved one, which has the return address after it. That is usually
 * just where the prologue says, or past some arguments on the stack. Elsewhere old return addresses
 * lie in unused buffers, so a direct call only counts there if it leads to this function, and
 * another only beside a likely saved pointer. */
uint64_t frame_pointer_recover(struct symbols *symbols, const struct frame_clues *clues) {
    static uint64_t words[SEARCHED / sizeof(uint64_t)];
    const struct memory *stack = clues->stack;
    uint64_t pc = clues->pc, start = code_function_start(symbols, pc), target;
    uint32_t locals = 0;
    bool is_measured = measure_locals(symbols, start, pc, &locals);
    uint64_t first = (clues->sp + clues->pushed + locals + 15) & ~(uint64_t)15;
    long count = stack->read(stack, first, words, ARGUMENT_WORDS * sizeof *words) / 8;
    if (is_measured && count > 1 && follows_call(symbols, words[1], &target)) {
        uint64_t other;
        for (long i = 2; target && target != start && i + 1 < count; i += 2)
            if (follows_call(symbols, words[i + 1], &other) && other == start)
                return first + 8 * (uint64_t)i;
        return first;
    }
    count = stack->read(stack, first, words, sizeof words) / 8;
    for (long i = 0; i + 1 < count; i += 2) {
        if (!follows_call(symbols, words[i + 1], &target)) continue;
        bool leads_here = start ? target == start : pc - target < LARGEST_FUNCTION;
        bool from_outside = symbols_module(symbols, words[i + 1]) != symbols_module(symbols, pc);
        bool is_saved = !clues->has_only_returns && (words[i] > first || words[i] < 4096);
        if (leads_here || ((!target || from_outside) && is_saved)) return first + 8 * (uint64_t)i;
    }
    return 0;
}
