/* Recent events, kept as context for stalls and timeouts. Threads write them without exclusion, so
 * an entry may be torn or lost; only reports read them. */
#pragma once

#include "core/model/state.h"

enum {
    RECENT_ENDED = 8,
    RECENT_OWN_WAKE_UPS = 4,
    RECENT_WAKE_UPS = 256,
    RECENT_SETS = 512,
    RECENT_ALIASES = 64,
    RECENT_SEEN = 4
};

/* How an object's address is stored here, and back again. A leak checker must not recognise it. */
static inline uintptr_t recent_key(uintptr_t address) { return -address; }

/* So many equal wake-ups in a row that find no waiter are noted in full. Later ones cost nothing.
 */
enum { RECENT_REPEATS = 256 };

/* A post, signal or broadcast. Past RECENT_REPEATS it has no callers, and its time is only
 * renewed if the thread has woken another object in between. */
struct recent_wake_up {
    ATOMIC(uintptr_t) object; /* as a recent_key */
    ATOMIC(uint64_t) time;
    uint32_t thread;
    uint16_t found_waiter, repeats;
    struct trail from;
};

struct recent_set {
    ATOMIC(uintptr_t) object; /* as a recent_key */
    ATOMIC(uint64_t) time;
    uint32_t thread;
    struct trail from;
};

struct recent_ended {
    struct identity identity;
    struct trail seen[RECENT_SEEN]; /* its last wait and wake-ups, the latest first */
};

struct recent {
    ATOMIC(uint32_t) ended_count;
    struct recent_ended ended[RECENT_ENDED];
    /* A thread keeps its latest wake-ups to itself. They come here when it ends, or needs the room.
     */
    struct recent_wake_up wake_ups[RECENT_WAKE_UPS];
    /* By the hash of a lock on the heap, the recent_key of the object that points to it. A report
     * prefers that name. */
    ATOMIC(uintptr_t) aliases[RECENT_ALIASES];
    uint32_t lost_in_fork;      /* threads */
    int create_error;           /* of the latest pthread_create that failed... */
    struct trail create_failed; /* ...and its place */
    /* The raw record of the latest finding. An omitted set or a wrong annotation leaves too little
     * in the other records for `vow inspect` to name its thread, so it cannot name the owner for an
     * earlier one. Only report.c's lock holder writes these two. */
    struct array last_finding;
    bool aborted; /* that finding called abort */
    /* The latest calls of vow_set, by the hash of their object; and the promise that each set. */
    struct recent_set sets[RECENT_SETS];
    ATOMIC(promise_ref) set_promises[RECENT_SETS];
};

extern struct recent recent;

/* Comparable between threads, and no system call. */
static inline uint64_t recent_now(void) {
#ifdef __aarch64__
    uint64_t ticks;
    __asm__ volatile("mrs %0, cntvct_el0" : "=r"(ticks));
    return ticks;
#else
    return __builtin_ia32_rdtsc();
#endif
}

/* Returns the entry, for the caller to add where the thread was seen. */
static inline struct recent_ended *recent_note_end(struct identity *identity, uintptr_t handle) {
    struct recent_ended *ended = &recent.ended[ADD(recent.ended_count, 1, relaxed) % RECENT_ENDED];
    identity->handle = recent_key(handle);
    identity->ended_at = recent_now();
    ended->identity = *identity;
    return ended;
}

/* A later thread may get the same handle, so only the latest one counts. */
static inline void recent_note_join(uintptr_t handle) {
    uint32_t count = LOAD(recent.ended_count, relaxed);
    for (uint32_t age = 1; age <= RECENT_ENDED; age++) {
        struct identity *ended = &recent.ended[(count - age) % RECENT_ENDED].identity;
        if (ended->handle != recent_key(handle)) continue;
        ended->is_joined = true;
        return;
    }
}
