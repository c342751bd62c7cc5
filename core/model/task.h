/* Task records: making, finding and freeing them. */
#pragma once

#include "core/model/state.h"

static inline struct task *task_at(uint32_t index) {
    return slab_at(&core.tasks, index, sizeof(struct task));
}

/* Scans run from 1 to this. Free records have no handle and no wait. */
static inline uint32_t task_last(void) { return slab_used(&core.tasks); }

/* These two are for the task's own thread. */
static inline uint32_t task_tid(const struct task *task) { return LOAD(task->tid, relaxed); }

static inline bool task_is_waiting(struct task *task) { return LOAD(task->sequence, relaxed) & 1; }

/* Whether a cancellation ends the task's wait, unless it has disabled them. */
static inline bool task_may_unwind(struct task *task, const struct wait *wait) {
    return LOAD(task->cancelled, relaxed) && kinds_wait_is(wait->call, CANCELLABLE);
}

/* Whether a cancellation has taken the place of the promise that the task waits for. It leaves a
 * block without passing through vow, and a condvar wait only once it has the mutex back. */
static inline bool task_is_unwinding(struct task *task, const struct wait *wait) {
    return LOAD(task->cancelled, relaxed) &&
           (wait->call == WAIT_BLOCK ||
            LOAD(task->unwinding, relaxed) == (uint32_t)LOAD(task->sequence, relaxed));
}

static inline uint32_t task_next_number(void) { return ADD(core.numbers, 1, relaxed) + 1; }

/* A running task that owes nothing, or null if memory is short. */
struct task *task_create(void);

/* Drops a reference. The last one frees the record. */
void task_release(struct task *task);

/* The handle of a task whose thread has been asked for, but does not run yet. */
enum { TASK_STARTING = 1 };

/* Sets `starting` if it passes a task that has no handle of its own yet. */
struct task *task_find(uintptr_t handle, bool *starting);
