/* The ownership policy: rules 1 to 4, hand-off, and jobs. Each function acts for the calling
 * thread's innermost job, and reports what it finds through core.hooks. One that takes both an
 * object and a promise expects what policy_find gave for that object. */
#pragma once

#include "core/model/finding.h"
#include "core/model/promise.h"
#include "core/model/task.h"

/* The pending annotated promise or the team at this address, or none. */
static inline promise_ref policy_find(uintptr_t object) {
    return LOAD(core.annotated, relaxed)
               ? promise_find(object, KIND_BIT(PROMISE_ANNOTATED) | KIND_BIT(PROMISE_TEAM))
               : 0;
}

/* The same without a search, if `index` is still that of its record. */
static inline promise_ref policy_find_by_handle(uintptr_t object, uint32_t index) {
    promise_ref promise = index - 1 < slab_used(&core.promises) ? promise_current(index) : 0;
    bool right = promise && promise_object(promise) == object &&
                 promise_kind_of(promise) == PROMISE_ANNOTATED;
    FENCE(
        acquire); /* pairs with promise_add: those fields belong to this life if it still goes on */
    return right && promise_word(promise) ? promise : policy_find(object);
}

/* Rule 1. */
promise_ref policy_new(struct task *task, uintptr_t object, const struct call *call);

/* The same for `count` shares, for a group that has none yet, and for `count` more. */
void policy_new_team(struct task *task, uintptr_t object, enum team_mode mode, intptr_t count,
                     const struct call *call);
void policy_new_group(struct task *task, uintptr_t object, const struct call *call);
void policy_add(struct task *task, uintptr_t object, intptr_t count, const struct call *call);

/* Rule 2: policy_move queues a promise, and policy_spawn gives the queue to a child that does not
 * run yet. policy_spawned empties the queue, after taking it back if the child never started. */
void policy_move(struct task *task, uintptr_t object, promise_ref promise, const struct call *call);
void policy_spawn(struct task *parent, struct task *child);
void policy_spawned(struct task *parent, struct task *stillborn);

/* A quick count, which may be wrong towards true. Only then does policy_owes scan the records. */
bool policy_may_owe(struct task *task, uint32_t depth);

/* Rule 3. Whether the job at `depth`, or one inside it, owes anything; depth 0 is the thread. If
 * so, `finding` is ready to report, and the caller then passes it to policy_orphan. */
bool policy_owes(struct task *task, uint32_t depth, enum finding_cause cause,
                 const struct call *call, struct finding *finding);

/* Gives up those of the finding's promises that are still pending, and frees it. */
void policy_orphan(struct finding *finding);

/* Reports the finding if it has promises, and orphans them. */
void policy_omit(struct finding *finding);

/* Rule 4. Safe in a signal handler. policy_fulfil is for a promise that has been looked up.
 * policy_complete returns whether anyone may be waiting; `handle` may be 0. */
bool policy_complete(struct task *task, uintptr_t object, uint32_t handle, const struct call *call);
void policy_fulfil(struct task *task, promise_ref promise, const struct call *call);

/* The same with no handle. It returns what it found at the address. */
promise_ref policy_set(struct task *task, uintptr_t object, const struct call *call);

/* A send on a channel: rule 4 for one round, after which the sender still owns it. */
void policy_send(struct task *task, uint32_t index, uintptr_t object, uint32_t round,
                 const struct call *call);

/* The common case of policy_send: the running owner sends on the same channel again. Returns false
 * if the general one is needed. */
static inline bool policy_send_quickly(struct task *task, uintptr_t object, uint32_t round) {
    struct promise *promise = task->last_sent;
    if (!promise || LOAD(promise->word, acquire) != task->last_sent_word || task_is_waiting(task) ||
        LOAD(promise->object, relaxed) != object || promise->depth != task->jobs.count)
        return false;
    STORE(promise->round, round, relaxed);
    return true;
}

void policy_drop(struct task *task, uintptr_t object, promise_ref promise, const struct call *call);
void policy_destroy(struct task *task, uintptr_t object, const struct call *call);

/* As policy_destroy, and it is nobody's fault. */
void policy_discard(struct task *task, uintptr_t object);

/* `pool` may be 0. */
void policy_offer(struct task *task, uintptr_t object, promise_ref promise, uintptr_t pool,
                  const struct call *call);
void policy_claim(struct task *task, uintptr_t object, promise_ref promise,
                  const struct call *call);

/* The caller applies rule 3 before policy_job_end. */
void policy_job_begin(struct task *task, const char *name, const struct call *call);
void policy_job_end(struct task *task);

/* Offers that nobody has claimed from the pool are omitted sets. */
void policy_close_pool(struct task *task, uintptr_t object, const struct call *call);
