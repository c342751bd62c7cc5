/* Each thread's note of the latest wake-up that it gave to each object, for reports. It is private
 * to the thread, so that a wake-up writes nothing shared. */
#pragma once

#include "shim/shared/recent.h"
#include "shim/watch/self.h"

/* The thread's latest entry, if repeating it would change nothing. */
extern THREAD_LOCAL struct wake_up_log_last { uintptr_t object, pc; } wake_up_log_last;

/* Whether noting a wake-up that finds no waiter would change nothing. */
static inline bool wake_up_log_repeats(const void *object, uintptr_t pc) {
    return wake_up_log_last.object == recent_key((uintptr_t)object) && wake_up_log_last.pc == pc;
}

/* All these are for the task's own thread. The first is safe in a signal handler, and takes
 * its object as a key of recent.h. */
void wake_up_log_note(struct task *task, uintptr_t object, const struct call *call,
                      bool found_waiter);
/* A thread that has ended has no stack, so its last wait helps to say what it was doing. */
void wake_up_log_note_wait(const struct task *task, const struct call *call);
void wake_up_log_copy_latest(const struct task *task, struct trail latest[RECENT_SEEN]);

void wake_up_log_start(struct task *task);
void wake_up_log_end(struct task *task);
