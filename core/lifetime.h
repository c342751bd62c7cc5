/* What happens to a task when its thread starts, ends, or meets a fork. */
#pragma once

#include "core/model/task.h"

/* The thread's first step. From here on it holds the promise of its own end. */
void lifetime_start(struct task *task, uintptr_t handle, uint32_t tid);

/* The thread's last step, after rule 3: it leaves its pools and abandons its locks. */
void lifetime_end(struct task *task);

/* In the child of a fork: every task but `survivor`, which may be null, is lost. Returns how many.
 */
unsigned lifetime_after_fork(struct task *survivor, uint32_t tid);
