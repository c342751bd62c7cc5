/* Decides which thread looks for a stall, since vow has no thread or timer of its own.
 *
 * The last thread to block looks. In a healthy program that thread has usually just woken another,
 * which has not run yet; so wakers leave a credit for each waiter that they are sure to wake, and
 * nobody looks while a credit is out. All of this is a hint: too few credits cost a look at the
 * kernel, too many cost a missed stall, and neither can cause a finding. */
#pragma once

#include "core/base/atomics.h"

#include <stdbool.h>
#include <stdint.h>

enum { STALL_TRIGGER_EVERYONE = 0xffff };

/* One thread's stay in an untimed, process-private wait. */
struct stall_trigger_stay {
    uintptr_t object;
    ATOMIC(uint64_t) * slot; /* where wakers find it, or null */
    bool holds_condvar_mutex;
    uint64_t seen; /* the state of the process as this thread left it */
};

/* Stalls are sought from outside. Comes before any second thread; nobody begins a stay after it. */
void stall_trigger_turn_off(void);
bool stall_trigger_is_on(void);

/* A thread is about to start. */
void stall_trigger_add_thread(void);

/* A thread ends, or failed to start. Returns whether it must look. */
bool stall_trigger_remove_thread(struct stall_trigger_stay *stay);

/* Returns whether the caller must look. `object` is what wakers name, or 0. `parties` is a
 * barrier's count, or 0. A thread that holds a mutex that a woken condvar waiter may need makes
 * every credit doubtful. */
bool stall_trigger_enter(struct stall_trigger_stay *stay, uintptr_t object, unsigned parties,
                         bool holds_condvar_mutex);
void stall_trigger_leave(struct stall_trigger_stay *stay);

/* Whether no thread has run since the stay began. */
bool stall_trigger_unchanged(const struct stall_trigger_stay *stay);

/* Up to `count` waiters of `object` are about to be woken. Safe in a signal handler. */
void stall_trigger_credit(uintptr_t object, unsigned count);

/* A thread that was not in a stay has taken a wake-up that may have been meant for one. */
void stall_trigger_debit(uintptr_t object);

void stall_trigger_after_fork(unsigned threads);
