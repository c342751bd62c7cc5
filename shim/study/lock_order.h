/* Records which locks a thread holds when it waits for another, and reports a cycle in that order.
 *
 * A cycle counts only if its threads could all be at their edges at once: they are different
 * threads, hold no lock in common that would keep one out, and are not ordered by create and join;
 * and each wants its lock in a way that the next one's hold would refuse. */
#pragma once

#include "core/model/records.h"

/* The thread's latest hold is new. `before` is its visit to the call, if that could have waited for
 * ever; a trylock has none. */
void lock_order_taken(struct task *task, struct finding_visit before);

/* The lock is made anew or destroyed. */
void lock_order_forget(uintptr_t lock);

/* `parent` may be null. */
void lock_order_create(struct task *parent, struct task *child);
void lock_order_end(struct task *task);
void lock_order_joined(struct task *task, uintptr_t thread);

void lock_order_after_fork(struct task *survivor);
