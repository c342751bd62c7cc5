/* Decides which thread looks for a stall, since vow has no thread or timer of its own.
 *
 * The last thread to block looks. In a healthy program that thread has usually just woken another,
 * which has not run yet; so wakers leave a credit for each waiter that they are sure to wake, and
 * nobody looks while a credit is out. All of this is a hint: too few credits cost a look at the
 * kernel, too many cost a missed stall, and neither can cause a finding. */
#pragma once

#include "atomics.h"

#include <stdbool.h>
#include <stdint.h>

enum { IDLE_EVERYONE = 0xffff };

/* One thread's stay in an untimed, process-private wait. */
struct idle_stay {
    uintptr_t object;
    ATOMIC(uint64_t) * slot; /* where wakers find it, or null */
    bool pinning;
    uint64_t seen; /* the state of the process as this thread left it */
};

/* A thread is about to start. */
void idle_add_thread(void);

/* A thread ends, or failed to start. Returns whether it must look. */
bool idle_remove_thread(struct idle_stay *stay);

/* Returns whether the caller must look. `object` is what wakers name, or 0. A pinning thread holds
 * a mutex that a woken condvar waiter may need, which makes every credit doubtful. */
bool idle_enter(struct idle_stay *stay, uintptr_t object, bool pinning);
void idle_leave(struct idle_stay *stay);

/* Whether no thread has run since the stay began. */
bool idle_unchanged(const struct idle_stay *stay);

/* Up to `count` waiters of `object` are about to be woken. Safe in a signal handler. */
void idle_credit(uintptr_t object, unsigned count);

/* A thread that was not in a stay has taken a wake-up that may have been meant for one. */
void idle_debit(uintptr_t object);

void idle_after_fork(unsigned threads);
