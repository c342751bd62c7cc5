/* What the kernel says about this process's threads and signal handlers. */
#pragma once

#include "buffer.h"

enum kernel_state {
    KERNEL_GONE,
    KERNEL_RUNNABLE, /* or in a brief sleep: an uninterruptible one, or a pause of vow's */
    KERNEL_IN_FUTEX, /* asleep, with no timeout */
    KERNEL_OTHER     /* any other sleep, stopped, or unreadable */
};

struct kernel_thread {
    enum kernel_state state;
    uintptr_t futex;
    uint64_t switches;
};

/* `scratch` is reused between calls. */
struct kernel_thread kernel_inspect(uint32_t tid, struct buffer *scratch);

/* As KERNEL_RUNNABLE, or stopped: a debugger stops a thread at each signal that it gets. */
bool kernel_is_runnable(uint32_t tid);

/* Replaces `tids` with every thread's id, as uint32_t. */
bool kernel_list_threads(struct buffer *tids);

/* Whether a handler is installed for a signal that can come at any time. */
bool kernel_has_async_handler(void);
