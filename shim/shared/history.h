/* Recent events, kept as context for stall and timeout reports. Threads write them without
 * exclusion, so an entry may be torn or lost; only reports read them. */
#pragma once

#include "core/model/state.h"

enum { HISTORY_ENDED = 8, HISTORY_SIGNALS = 512 };

struct history_signal {
    ATOMIC(uintptr_t) object;
    ATOMIC(uintptr_t) pc;
    ATOMIC(uint32_t) thread;
};

struct history {
    ATOMIC(uint32_t) ended_count;
    struct identity ended[HISTORY_ENDED];
    struct history_signal signals[HISTORY_SIGNALS];
};

extern struct history history;

static inline unsigned history_slot(uintptr_t object) {
    return (core_hash(object) >> 32) % HISTORY_SIGNALS;
}

static inline void history_note_signal(uintptr_t object, uint32_t thread, uintptr_t pc) {
    struct history_signal *signal = &history.signals[history_slot(object)];
    STORE(signal->object, object, relaxed);
    STORE(signal->pc, pc, relaxed);
    STORE(signal->thread, thread, relaxed);
}

static inline void history_note_end(const struct identity *identity) {
    history.ended[ADD(history.ended_count, 1, relaxed) % HISTORY_ENDED] = *identity;
}
