#include "shim/cli/decode/frame_pointer.h"

#include <string.h>

enum { PROLOGUE = 64, LONGEST_CALL = 7, SEARCHED = 64 * 1024, LARGEST_FUNCTION = 64 * 1024 };

enum { REX_B = 0x41, PUSH = 0x50, CALL_DIRECT = 0xe8, CALL_INDIRECT = 0xff };

/* What the function puts on the stack after `mov %rsp,%rbp`: its pushes, and then one subtraction.
 */
static uint64_t frame_size(const struct memory *memory, uint64_t start) {
    unsigned char code[PROLOGUE + 8] = {0};
    if (!start || memory->read(memory, start, code, PROLOGUE) <= 0) return 0;
    const unsigned char *at = memmem(code, PROLOGUE, "\x48\x89\xe5", 3);
    if (!at) return 0;
    uint64_t size = 0;
    for (at += 3; (at[*at == REX_B] & ~7) == PUSH; at += 1 + (*at == REX_B)) size += 8;
    int32_t large;
    memcpy(&large, at + 3, sizeof large);
    if (!memcmp(at, "\x48\x83\xec", 3)) return size + at[3];
    if (!memcmp(at, "\x48\x81\xec", 3)) return size + (uint64_t)large;
    return memcmp(at, "\x48\x83\xc4\x80", 4) != 0 ? size : size + 128;
}

/* Whether a call ends at this address. `target` is that of a direct one, or else 0. */
static bool follows_call(struct symbols *symbols, const struct memory *memory, uint64_t address,
                         uint64_t *target) {
    unsigned char code[LONGEST_CALL];
    if (!*symbols_module(symbols, address) ||
        !memory_read_all(memory, address - sizeof code, code, sizeof code))
        return false;
    int32_t distance;
    memcpy(&distance, code + sizeof code - sizeof distance, sizeof distance);
    *target = code[sizeof code - 5] == CALL_DIRECT ? address + (uint64_t)distance : 0;
    for (int at = 0; at < LONGEST_CALL - 1; at++)
        if (code[at] == CALL_INDIRECT && (code[at + 1] >> 3 & 7) == 2) return true;
    return *target;
}

/* The frame pointer points at the saved one, which has the return address after it. That is usually
 * just where the prologue says. Further up, old return addresses lie in unused buffers, so a direct
 * call only counts there if it leads to this function. */
uint64_t frame_pointer_recover(struct symbols *symbols, const struct memory *memory, uint64_t pc,
                               uint64_t sp) {
    static uint64_t words[SEARCHED / sizeof(uint64_t)];
    uint64_t start, target;
    symbols_function(symbols, pc, &start);
    uint64_t first = (sp + frame_size(memory, start) + 15) & ~(uint64_t)15;
    if (start && memory_read_all(memory, first + 8, words, 8) &&
        follows_call(symbols, memory, words[0], &target))
        return first;
    long got = memory->read(memory, first, words, sizeof words);
    for (long i = 0; i + 1 < got / 8; i += 2) {
        if (!follows_call(symbols, memory, words[i + 1], &target)) continue;
        bool leads_here = start ? target == start : pc - target < LARGEST_FUNCTION;
        bool from_outside = symbols_module(symbols, words[i + 1]) != symbols_module(symbols, pc);
        if (leads_here || ((!target || from_outside) && (words[i] > first || words[i] < 4096)))
            return first + 8 * (uint64_t)i;
    }
    return 0;
}
