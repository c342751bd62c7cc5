/* Hashing of addresses and counters. */
#pragma once

#include <stdint.h>

/* The high bits are the best mixed. */
static inline uint64_t core_hash(uint64_t value) {
    value *= 0x9e3779b97f4a7c15U;
    return (value ^ value >> 32) * 0xd6e8feb86659fd93U;
}

/* Cheaper, and good enough for a table of hints. */
static inline unsigned core_slot(uintptr_t address, unsigned slots) {
    return (unsigned)(address * 0x9e3779b97f4a7c15U >> 40) % slots;
}
