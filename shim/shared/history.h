/* Recent events, kept as context for stalls and timeouts. Threads write them without exclusion, so
 * an entry may be torn or lost; only reports read them. */
#pragma once

#include "core/model/state.h"

enum { HISTORY_ENDED = 8, HISTORY_OWN_WAKE_UPS = 4, HISTORY_WAKE_UPS = 256, HISTORY_ALIASES = 64 };

/* How an object's address is stored here, and back again. A leak checker must not recognise it. */
static inline uintptr_t history_key(uintptr_t address) { return -address; }

/* A post, signal or broadcast. */
struct history_wake_up {
    ATOMIC(uintptr_t) object; /* as a history_key */
    ATOMIC(uintptr_t) pc;
    ATOMIC(uint64_t) time; /* of the first in a run of equal ones that found no waiter */
    ATOMIC(uint32_t) thread, found_waiter;
};

struct history {
    ATOMIC(uint32_t) ended_count;
    struct identity ended[HISTORY_ENDED];
    /* A thread keeps its latest wake-ups to itself. They come here when it ends, or needs the room.
     */
    struct history_wake_up wake_ups[HISTORY_WAKE_UPS];
    /* By the hash of a lock on the heap, the history_key of the object that points to it. A report
     * prefers that name. */
    ATOMIC(uintptr_t) aliases[HISTORY_ALIASES];
    uint32_t lost_in_fork;      /* threads */
    int create_error;           /* of the latest pthread_create that failed... */
    struct trail create_failed; /* ...and its place */
    /* The raw record of the latest finding. An omitted set or a wrong annotation leaves too little
     * in the other records for `vow inspect` to name its thread. Only report.c's lock holder writes
     * these two. */
    struct array last_finding;
    bool aborted; /* that finding called abort */
};

extern struct history history;

/* Comparable between threads, and no system call. */
static inline uint64_t history_now(void) {
#ifdef __aarch64__
    uint64_t ticks;
    __asm__ volatile("mrs %0, cntvct_el0" : "=r"(ticks));
    return ticks;
#else
    return __builtin_ia32_rdtsc();
#endif
}

static inline void history_note_end(const struct identity *identity) {
    history.ended[ADD(history.ended_count, 1, relaxed) % HISTORY_ENDED] = *identity;
}
