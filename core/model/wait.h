/* Publishing a task's wait, and reading another's. */
#pragma once

#include "core/model/hold.h"
#include "core/model/promise.h"

/* Lists the task's holds, publishes the wait, and fences. Returns the wait's sequence number. */
uint64_t wait_begin(struct task *task, const struct wait *wait, const struct call *call);

/* Every way out of a wait must come through here. */
void wait_end(struct task *task, const struct wait *wait);

/* The number of the wait that the task is in, or 0. Pairs with the releases in wait.c. */
static inline uint64_t wait_sequence(struct task *task) {
    uint64_t sequence = LOAD(task->sequence, acquire);
    return sequence & 1 ? sequence : 0;
}

static inline bool wait_goes_on(struct task *task, uint64_t sequence) {
    return LOAD(task->sequence, acquire) == sequence;
}

/* Copies the task's wait and returns its number; 0 if it has none, or left it meanwhile. */
uint64_t wait_read(struct task *task, struct wait *wait);

static inline struct wait wait_unpack(uint64_t terms, uintptr_t object, uintptr_t lock,
                                      promise_ref promise) {
    return (struct wait){.call = (uint8_t)terms,
                         .timed = terms >> 8 & 1,
                         .retried = terms >> 9 & 1,
                         .arrived = terms >> 10 & 1,
                         .counts_posts = terms >> 11 & 1,
                         .lap = (uint16_t)(terms >> 16),

                         .round = (uint32_t)(terms >> 32),
                         .object = object,
                         .lock = lock,
                         .promise = promise};
}

/* Whether the lock is all that it waits for. A condvar wait needs its lock only once it is woken.
 */
static inline bool wait_is_for_lock(const struct wait *wait) {
    return wait->lock && kinds_wait_is(wait->call, FOR_LOCK);
}

/* Saves a search in the usual case, a lock whose holders never wait. */
static inline bool wait_may_have_holder(const struct wait *wait) {
    return wait->lock &&
           (kinds_holders(wait->call) == BY(THREAD) || hold_may_be_listed(wait->lock));
}

/* Any listed hold that keeps the wait from its lock, or none. */
static inline promise_ref wait_holder(const struct wait *wait) {
    return wait_may_have_holder(wait) ? promise_find(wait->lock, kinds_holders(wait->call)) : 0;
}

/* The word of the promise that the wait cannot end without, or 0 if there is none. */
uint64_t wait_needed_word(struct task *task, const struct wait *wait);

/* Whether any thread is in an untimed wait for the promise, or team, that no cancellation may end.
 */
bool wait_exists_for(promise_ref promise);
