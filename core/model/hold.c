#include "core/model/hold.h"

#include "core/model/promise.h"
#include "core/model/task.h"

static struct hold *holds_of(struct task *task) { return task->holds.items; }

static bool is_ownerless(uintptr_t lock) { return promise_find(lock, KIND_BIT(PROMISE_OWNERLESS)); }

void hold_unlist(struct task *task, promise_ref listed) {
    uint64_t word = promise_remove(task, listed);
    if (word_status(word) == STATUS_ABANDONED) task_release(task_at(word_owner(word)));
}

static void drop_at(struct task *task, uint32_t position) {
    struct hold *holds = holds_of(task);
    promise_ref listed = holds[position].listed;
    for (uint32_t i = position + 1; i < task->holds.count; i++) holds[i - 1] = holds[i];
    task->holds.count--;
    hold_unlist(task, listed);
}

/* A lock that other threads unlock would otherwise pile up in the list of the one that takes it. */
static void drop_ownerless(struct task *task) {
    for (uint32_t i = task->holds.count; i--;)
        if (is_ownerless(holds_of(task)[i].object)) drop_at(task, i);
}

struct hold *hold_take(struct task *task, uintptr_t lock, enum promise_kind kind,
                       const struct trail *taken) {
    struct hold *hold = hold_take_quickly(task, lock, kind);
    if (!hold) {
        drop_ownerless(task);
        if (task->holds.count > task->holds.capacity / 2) core_grow(&task->holds, sizeof *hold);
        hold = hold_take_quickly(task, lock, kind);
    }
    if (hold) hold->taken = *taken;
    return hold;
}

static bool drop_latest(struct task *task, uintptr_t lock, unsigned kinds) {
    for (uint32_t i = task->holds.count; i--;) {
        if (holds_of(task)[i].object != lock || !(kinds & KIND_BIT(holds_of(task)[i].kind)))
            continue;
        drop_at(task, i);
        return true;
    }
    return false;
}

static void unlist_all(struct task *task, uintptr_t lock, unsigned kinds) {
    for (promise_ref listed; (listed = promise_find(lock, kinds));) hold_unlist(task, listed);
}

bool hold_release(struct task *task, uintptr_t lock, unsigned kinds) {
    if (drop_latest(task, lock, kinds)) return true;
    if (kinds & kinds_with(IS_LOCK) && !is_ownerless(lock)) {
        promise_add(task, &(struct promise_draft){
                              .object = lock, .kind = PROMISE_OWNERLESS, .status = STATUS_UNOWNED});
        unlist_all(task, lock, kinds);
    }
    return false;
}

void hold_forget(struct task *task, uintptr_t lock) {
    while (drop_latest(task, lock, kinds_with(IS_LOCK))) continue;
    unlist_all(task, lock, kinds_with(IS_LOCK) | KIND_BIT(PROMISE_OWNERLESS));
}

static unsigned slot_of(uintptr_t mutex) { return (core_hash(mutex) >> 32) % CORE_CONDVAR_MUTEXES; }

/* The mutex itself orders this before the load by its next holder. */
void hold_note_condvar_mutex(uintptr_t mutex) {
    if (!LOAD(core.condvar_mutexes[slot_of(mutex)], relaxed))
        STORE(core.condvar_mutexes[slot_of(mutex)], 1, relaxed);
}

void hold_list(struct task *task, struct hold *hold) {
    if (hold->listed || is_ownerless(hold->object)) return;
    bool second = kinds_promise_is(hold->kind, IS_EXCLUSIVE) &&
                  promise_find(hold->object, KIND_BIT(hold->kind));
    uint32_t stamp = hold->kind == PROMISE_READ_LOCK ? hold->serial : task->identity.tid;
    hold->listed = promise_add(task, &(struct promise_draft){.object = hold->object,
                                                             .kind = (enum promise_kind)hold->kind,
                                                             .status = STATUS_OWNED,
                                                             .owner = task->index,
                                                             .stamp = stamp,
                                                             .made = (site_id)hold->taken.pc});
    if (second) core_disrupt(); /* the first holder is stale, and so is any hint that leads to it */
}

void hold_list_all(struct task *task) {
    task->holds_condvar_mutex = false;
    for (uint32_t i = 0; i < task->holds.count; i++) {
        struct hold *hold = &holds_of(task)[i];
        hold_list(task, hold);
        if (hold->kind == PROMISE_MUTEX &&
            LOAD(core.condvar_mutexes[slot_of(hold->object)], relaxed))
            task->holds_condvar_mutex = true;
    }
}

bool hold_is_real(promise_ref listed, enum thread_fate fate) {
    enum promise_kind kind = promise_kind_of(listed);
    uintptr_t lock = promise_object(listed);
    if (!kinds_promise_is(kind, IS_ABANDONABLE)) return true;
    return !is_ownerless(lock) &&
           core_hooks.lock_is_held(lock, kind, LOAD(promise_at(listed)->stamp, relaxed), fate);
}

void hold_after_fork(struct task *survivor) {
    for (uint32_t i = survivor->holds.count; i--;)
        if (kinds_promise_is(holds_of(survivor)[i].kind, ENDS_AT_FORK)) drop_at(survivor, i);
    hold_list_all(survivor);
}
