/* How a thread gets its task, and how that task ends after the last key destructor. */
#pragma once

#include "shim/watch/self.h"

/* The id of the process; 0 before the library's start. It differs from getpid() in the child of a
 * vfork. */
extern int thread_life_pid;

/* Gives a task to a thread that vow did not start, or catches up with a fork that ran no handlers,
 * as _Fork does, or a raw clone whose child corrects glibc's id. Allocates nothing from libc. */
struct task *thread_life_find(void);

static inline struct task *self(void) {
    struct task *task = self_task;
    return __builtin_expect(task && self_has_same_id(task), 1) ? task : thread_life_find();
}

/* Binds a task from task_create to this thread. `stack_size` may be 0 if unknown. */
void thread_life_start(struct task *task, uintptr_t stack_high, size_t stack_size);

/* The library's new start in the child of a fork. */
void thread_life_after_fork(void);
