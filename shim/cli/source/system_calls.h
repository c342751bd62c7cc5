/* The system calls that threads sleep in, and whether they end by themselves. */
#pragma once

#include "shim/cli/source/source.h"

enum call_kind {
    CALL_OTHER,
    CALL_READS,  /* from its first argument */
    CALL_WRITES, /* to the same */
    CALL_POLLS,
    CALL_SELECTS,
    CALL_EPOLLS,
    CALL_AWAITS_CHILD,
    CALL_LOCKS_FILE,
    CALL_AWAITS_SIGNAL,
    CALL_OPENS,
    CALL_FUTEX
};

struct system_call {
    const char *name; /* null if it is none of the usual ones */
    enum call_kind kind;
    bool is_timed;
};

struct system_call system_calls_identify(const struct thread_state *thread);

/* The whole length of its timeout; 0 if it has none, has a deadline, or is a call that does not
 * say. */
long long system_calls_timeout_ms(const struct thread_state *thread, const struct memory *memory);

/* Whether the thread is in one at all. vow's own pauses do not count. */
static inline bool system_calls_is_in_one(const struct thread_state *thread) {
    return thread->call != THREAD_NO_CALL && thread->activity != THREAD_PAUSED;
}
