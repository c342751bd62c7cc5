/* Records who ends each wait, if the command has asked for that: see shim/shared/recording.h. All
 * of it takes no lock, and a race only loses or misplaces one note. Only call these while
 * `recorder_is_on`. `task` may be null. */
#pragma once

#include "shim/shared/recording.h"

extern __attribute__((visibility("hidden"))) bool recorder_is_on;

/* Turns it on. Comes before any second thread. */
void recorder_prepare(struct recording *shared);

/* `child` has its identity, and is about to be created... */
void recorder_create(const struct task *task, struct task *child, const struct call *call);

/* ...and this is its own first step. */
void recorder_start(const struct task *task);

void recorder_set_up(const struct task *task, const void *address, enum object_kind kind,
                     const struct call *call);
void recorder_destroy(const void *address);

/* Comes before the wake-up itself. */
void recorder_wake(const struct task *task, uintptr_t object, enum object_kind kind,
                   const struct call *call);

/* The thread has taken one from a semaphore, with or without blocking. */
void recorder_take(const struct task *task, const void *semaphore, const struct call *call);

/* Around any published wait. `repeats` says that the thread has done nothing but test a condition
 * since its last one. */
void recorder_begin_wait(const struct task *task, const struct wait *wait, const struct call *call,
                         bool repeats);
void recorder_end_wait(const struct task *task);
