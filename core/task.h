/* The life of a task record. */
#pragma once

#include "core.h"

static inline struct task *task_at(uint32_t index) {
    return slab_at(&core.tasks, index, sizeof(struct task));
}

/* Scans run from 1 to this. Free records have no handle and no wait. */
static inline uint32_t task_last(void) { return slab_used(&core.tasks); }

/* For the task's own thread. */
static inline bool task_is_waiting(struct task *task) { return LOAD(task->sequence, relaxed) & 1; }

/* A running task that owes nothing, or null if memory is short. */
struct task *task_create(void);

/* The thread's first step. From here on it holds the promise of its own end. */
void task_start(struct task *task, uintptr_t handle, uint32_t tid);

/* The thread's last step, after rule 3: it leaves its pools and abandons its locks. */
void task_end(struct task *task);

/* Drops a pin. The last one frees the record. */
void task_unpin(struct task *task);

/* The handle of a task whose thread has been asked for, but does not run yet. */
enum { TASK_STARTING = 1 };

/* Sets `starting` if it passes a task that has no handle of its own yet. */
struct task *task_find(uintptr_t handle, bool *starting);

/* In the child of a fork: every task but `survivor`, which may be null, is lost. */
void task_after_fork(struct task *survivor, uint32_t tid);
