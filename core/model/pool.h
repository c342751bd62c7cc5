/* Pools: sets of threads that claim offers.
 *
 * A worker is a live thread that has claimed from the pool. An offer needs any one worker, so it is
 * stuck only when the pool has its declared number of workers and all of them are stuck. */
#pragma once

#include "core/model/promise.h"

void pool_declare(struct task *task, uintptr_t object, intptr_t size, const struct call *call);

/* The pool at this address, or none. */
promise_ref pool_find(uintptr_t object);

/* The pool at this address. One that was never declared is made with no size, and never starves. */
promise_ref pool_get(struct task *task, uintptr_t object, const struct call *call);

/* The pool that a promise with this OFFERED word is on offer to, or none. */
promise_ref pool_of_offer(uint64_t word);

static inline uint32_t pool_size(promise_ref pool) { return LOAD(promise_at(pool)->size, relaxed); }

void pool_join(struct task *task, promise_ref pool);
void pool_leave_all(struct task *task);
bool pool_has_worker(promise_ref pool, struct task *task);

/* False as soon as a worker is missing, running, or in a wait that has no edge. */
bool pool_may_starve(promise_ref pool);

/* Call after a running thread changed the pool or its offers: no worker will walk again. */
void pool_check(promise_ref pool);
