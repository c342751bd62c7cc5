#include "core/model/hold.h"

#include "core/model/hold_index.h"
#include "core/model/promise.h"
#include "core/model/task.h"

enum {
    SHORT = 32,      /* holds that are searched one by one */
    MANY = 1024,     /* so many that they are probably stale */
    DEEPEST = 16384, /* holds of one lock that may still be a recursion */
    SAMPLES = 8
};

static bool is_ownerless(uintptr_t lock) {
    return LOAD(core.has_ownerless, relaxed) && promise_find(lock, KIND_BIT(PROMISE_OWNERLESS));
}

static void note_record(uintptr_t lock) {
    if (!hold_may_be_listed(lock))
        STORE(core.listed_locks[core_slot(lock, CORE_LISTED_LOCKS)], 1, relaxed);
}

void hold_unlist(struct task *task, promise_ref listed) {
    uint64_t word = promise_remove(task, listed);
    if (word_status(word) == STATUS_ABANDONED) task_release(task_at(word_owner(word)));
}

/* The position of a hold, the latest if it is recent; or 0. */
static uint32_t find(struct task *task, uintptr_t lock, unsigned kinds) {
    for (uint32_t i = hold_count(task), seen = 0; i-- > 1;) {
        if (hold_at(task, i)->object == lock && kinds & KIND_BIT(hold_at(task, i)->kind)) return i;
        if (++seen == SHORT && hold_index_complete(task)) return hold_index_find(task, lock, kinds);
    }
    return 0;
}

static void drop_at(struct task *task, uint32_t position) {
    struct hold *holds = task->holds.items;
    promise_ref listed = hold_listed(&holds[position]);
    if (position < task->indexed_holds && hold_index_complete(task)) {
        hold_index_remove(task, position);
        if (position < task->listed_holds && !hold_listed(&holds[position]))
            task->listed_holds = position;
        if (task->listed_holds > hold_count(task)) task->listed_holds = hold_count(task);
    } else {
        for (uint32_t i = position + 1; i < hold_count(task); i++) holds[i - 1] = holds[i];
        hold_set_count(task, hold_count(task) - 1);
        task->listed_holds -= position < task->listed_holds;
    }
    hold_unlist(task, listed);
}

static uint32_t stamp_of(const struct task *task, const struct hold *hold) {
    return hold->kind == PROMISE_READ_LOCK ? hold->serial : task->identity.tid;
}

static bool lock_disagrees(const struct task *task, const struct hold *hold) {
    return kinds_promise_is(hold->kind, IS_LOCK) &&
           !core_hooks.lock_is_held(hold->object, (enum promise_kind)hold->kind,
                                    stamp_of(task, hold));
}

/* Locks that other threads unlock, that are freed while held, or whose release vow does not see
 * would pile up. Asking a lock costs a system call, so a few are asked first. `taken` agrees with
 * all its holds, as the thread has just taken it again. */
static void drop_stale(struct task *task, uintptr_t taken) {
    struct hold *holds = task->holds.items;
    uint32_t count = hold_count(task), kept = 1, repeats = 0;
    bool ask = false;
    for (uint32_t i = 1; count >= MANY && i < count; i += count / SAMPLES)
        ask |= lock_disagrees(task, &holds[i]);
    for (uint32_t i = 1; i < count; i++) repeats += holds[i].object == taken;
    hold_index_free(task);
    task->listed_holds = 0;
    for (uint32_t i = 1; i < count; i++) {
        if ((repeats >= DEEPEST && holds[i].object == taken) || is_ownerless(holds[i].object) ||
            (ask && lock_disagrees(task, &holds[i])))
            hold_unlist(task, hold_listed(&holds[i]));
        else
            holds[kept++] = holds[i];
    }
    if (count) hold_set_count(task, kept);
}

struct hold *hold_take(struct task *task, uintptr_t lock, enum promise_kind kind) {
    if (!hold_has_room(task)) {
        drop_stale(task, lock);
        if (task->holds.count >= task->holds.capacity / 2) core_grow(&task->holds, 1);
    }
    task->has_initialiser |= kinds_promise_is(kind, IS_IN_A_FRAME);
    return hold_has_room(task) ? hold_push(task, lock, kind) : NULL;
}

bool hold_has(struct task *task, uintptr_t lock) { return find(task, lock, kinds_with(IS_LOCK)); }

static bool drop_latest(struct task *task, uintptr_t lock, unsigned kinds) {
    uint32_t position = find(task, lock, kinds);
    if (position) drop_at(task, position);
    return position;
}

void hold_drop_all(struct task *task, unsigned trait) {
    for (uint32_t i = hold_count(task); i-- > 1;)
        if (kinds_promise_is(hold_at(task, i)->kind, trait)) drop_at(task, i);
}

static void unlist_all(struct task *task, uintptr_t lock, unsigned kinds) {
    for (promise_ref listed; (listed = promise_find(lock, kinds));) hold_unlist(task, listed);
}

bool hold_release(struct task *task, uintptr_t lock, unsigned kinds) {
    if (drop_latest(task, lock, kinds)) return true;
    if (kinds & kinds_with(IS_LOCK) && !is_ownerless(lock)) {
        STORE(core.has_ownerless, 1, relaxed);
        note_record(lock);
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

static unsigned slot_of(uintptr_t mutex) { return core_slot(mutex, CORE_CONDVAR_MUTEXES); }

/* The mutex itself orders this before the load by its next holder. */
void hold_note_condvar_mutex(uintptr_t mutex) {
    if (!LOAD(core.condvar_mutexes[slot_of(mutex)], relaxed))
        STORE(core.condvar_mutexes[slot_of(mutex)], 1, relaxed);
}

void hold_list(struct task *task, struct hold *hold) {
    if (hold->ties & HOLD_LISTED || is_ownerless(hold->object)) return;
    bool second = kinds_promise_is(hold->kind, IS_EXCLUSIVE) &&
                  promise_find(hold->object, KIND_BIT(hold->kind));

    if (hold->kind != PROMISE_THREAD) note_record(hold->object);
    hold->record = promise_add(task, &(struct promise_draft){.object = hold->object,
                                                             .kind = (enum promise_kind)hold->kind,
                                                             .status = STATUS_OWNED,
                                                             .owner = task->index,
                                                             .stamp = stamp_of(task, hold)});
    if (hold->record) hold->ties |= HOLD_LISTED;
    if (second) core_disrupt(); /* the first holder is stale, and so is any hint that leads to it */
}

void hold_list_all(struct task *task) {
    struct hold *holds = task->holds.items;
    for (uint32_t i = task->listed_holds; i < hold_count(task); i++) {
        hold_list(task, &holds[i]);
        task->listed_holds += task->listed_holds == i && hold_listed(&holds[i]);
    }
    task->holds_condvar_mutex = hold_count(task) > SHORT;
    for (uint32_t i = 1; !task->holds_condvar_mutex && i < hold_count(task); i++)
        task->holds_condvar_mutex = kinds_promise_is(holds[i].kind, IS_EXCLUSIVE) &&
                                    LOAD(core.condvar_mutexes[slot_of(holds[i].object)], relaxed);
}

bool hold_is_real(promise_ref listed) {
    enum promise_kind kind = promise_kind_of(listed);
    uintptr_t lock = promise_object(listed);
    if (!kinds_promise_is(kind, IS_LOCK | IS_IN_A_FRAME)) return true;
    return !is_ownerless(lock) &&
           core_hooks.lock_is_held(lock, kind, LOAD(promise_at(listed)->stamp, relaxed));
}

void hold_after_fork(struct task *survivor) {
    hold_drop_all(survivor, ENDS_AT_FORK);
    hold_list_all(survivor);
}
