/* What the kernel says about this process's threads and signal handlers. */
#pragma once

#include "shim/shared/buffer.h"

enum thread_activity {
    THREAD_GONE,
    THREAD_RUNNABLE, /* or in a brief sleep: an uninterruptible one, or a pause of vow's */
    THREAD_IN_FUTEX, /* asleep, with no timeout */
    THREAD_OTHER     /* any other sleep, stopped, or unreadable */
};

struct thread_state {
    enum thread_activity state;
    uintptr_t futex;
    uint64_t switches;
};

/* `scratch` is reused between calls. */
struct thread_state thread_state_read(uint32_t tid, struct array *scratch);

/* As THREAD_RUNNABLE, or stopped: a debugger stops a thread at each signal that it gets. */
bool thread_state_is_runnable(uint32_t tid);

/* Replaces `tids` with every thread's id, as uint32_t. */
bool thread_states_list(struct array *tids);

/* Whether a handler is installed for a signal that can come at any time. */
bool thread_states_have_async_handler(void);

/* Whether a timer will send a signal that has a handler. */
bool thread_states_have_armed_timer(struct array *scratch);
