#include "core/model/pool.h"

#include "core/model/finding.h"
#include "core/model/task.h"
#include "core/model/wait.h"

promise_ref pool_find(uintptr_t object) { return promise_find(object, KIND_BIT(PROMISE_POOL)); }

promise_ref pool_get(struct task *task, uintptr_t object, const struct call *call) {
    promise_ref pool = pool_find(object);
    if (pool) return pool;
    return promise_add(task,
                       &(struct promise_draft){.object = object,
                                               .kind = PROMISE_POOL,
                                               .status = STATUS_UNOWNED,
                                               .made = site_number(&core.sites, NULL, call->pc)});
}

void pool_declare(struct task *task, uintptr_t object, intptr_t size, const struct call *call) {
    if (size < 0) finding_report(FINDING_NOTICE, CAUSE_BAD_POOL_SIZE, task, object, 0, call);
    promise_ref pool = pool_get(task, object, call);
    if (!pool) return;
    uint32_t known = size < 0 || size > INT32_MAX ? 0 : (uint32_t)size;
    uint32_t before = SWAP(promise_at(pool)->size, known, relaxed);
    if (!before && known) promise_at(pool)->made = core_site(call);
    if (!before || known < before) pool_check(pool);
}

promise_ref pool_of_offer(uint64_t word) {
    if (!word_owner(word)) return 0;
    promise_ref pool = promise_current(word_owner(word));
    return promise_word(pool) && promise_kind_of(pool) == PROMISE_POOL ? pool : 0;
}

static void count_worker(promise_ref pool, int change) {
    for (uint64_t word; (word = promise_word(pool));)
        if (promise_change(NULL, pool, word, word + (uint64_t)change)) return;
}

bool pool_has_worker(promise_ref pool, struct task *task) {
    for (int i = 0; i < TASK_POOLS; i++)
        if (LOAD(task->pools[i], relaxed) == pool) return true;
    return false;
}

/* A thread with no place left is not counted, so the pool never seems to have all its workers. */
void pool_join(struct task *task, promise_ref pool) {
    if (!pool || pool_has_worker(pool, task)) return;
    for (int i = 0; i < TASK_POOLS; i++) {
        if (promise_word(LOAD(task->pools[i], relaxed))) continue;
        count_worker(pool, 1);
        STORE(task->pools[i], pool, relaxed);
        return;
    }
}

void pool_leave_all(struct task *task) {
    for (int i = 0; i < TASK_POOLS; i++) {
        promise_ref pool = LOAD(task->pools[i], relaxed);
        if (!pool) continue;
        STORE(task->pools[i], 0, relaxed);
        count_worker(pool, -1);
        pool_check(pool);
    }
}

static bool has_edge(struct task *task) {
    struct wait wait;
    return wait_read(task, &wait) &&
           (wait_needed_word(task, &wait) || wait_holder(&wait) ||
            (wait.promise && promise_kind_of(wait.promise) == PROMISE_TEAM));
}

bool pool_may_starve(promise_ref pool) {
    uint64_t word = promise_word(pool);
    if (!word || !pool_size(pool) || word_owner(word) < pool_size(pool)) return false;
    for (uint32_t index = 1, last = task_last(); index <= last; index++)
        if (pool_has_worker(pool, task_at(index)) && !has_edge(task_at(index))) return false;
    return true;
}

void pool_check(promise_ref pool) {
    FENCE(seq_cst); /* with the one in wait_begin: this sees the last worker, or it sees this */
    if (!pool_may_starve(pool)) return;
    for (uint32_t index = task_last(); index; index--)
        if (pool_has_worker(pool, task_at(index))) core_hooks.check_worker(task_at(index));
}
