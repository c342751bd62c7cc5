/* How a thread gets its task, and how that task ends after the last key destructor. */
#pragma once

#include "shim/watch/self.h"

/* Gives a task to a thread that vow did not start. Allocates nothing from libc. */
struct task *thread_life_adopt(void);

static inline struct task *self(void) {
    return __builtin_expect(self_task != NULL, 1) ? self_task : thread_life_adopt();
}

/* Binds a task from task_create to this thread. `stack_size` may be 0 if unknown. */
void thread_life_start(struct task *task, uintptr_t stack_high, size_t stack_size);

void thread_life_after_fork(void);
