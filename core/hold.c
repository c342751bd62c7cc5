#include "hold.h"

#include "finding.h"
#include "promise.h"
#include "task.h"
#include "wait.h"

enum {
    LOCK_KINDS =
        KIND_BIT(PROMISE_MUTEX) | KIND_BIT(PROMISE_READ_LOCK) | KIND_BIT(PROMISE_WRITE_LOCK),
    /* The others end with their thread, or are started afresh by the next caller. */
    ABANDONABLE = LOCK_KINDS | KIND_BIT(PROMISE_GUARD),
    EXCLUSIVE = KIND_BIT(PROMISE_MUTEX) | KIND_BIT(PROMISE_WRITE_LOCK),
    FEW = 8
};

static struct hold *holds_of(struct task *task) { return task->holds.items; }

static bool is_ownerless(uintptr_t lock) { return promise_find(lock, KIND_BIT(PROMISE_OWNERLESS)); }

static void unlist(struct task *task, promise_ref listed) {
    uint64_t word = promise_remove(task, listed);
    if (word_status(word) == STATUS_ABANDONED) task_unpin(task_at(word_owner(word)));
}

static void drop_at(struct task *task, uint32_t position) {
    struct hold *holds = holds_of(task);
    promise_ref listed = holds[position].listed;
    for (uint32_t i = position + 1; i < task->holds.count; i++) holds[i - 1] = holds[i];
    task->holds.count--;
    unlist(task, listed);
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
        if (task->holds.count > task->holds.capacity / 2) list_grow(&task->holds, sizeof *hold);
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
    for (promise_ref listed; (listed = promise_find(lock, kinds));) unlist(task, listed);
}

bool hold_release(struct task *task, uintptr_t lock, unsigned kinds) {
    if (drop_latest(task, lock, kinds)) return true;
    if (kinds & LOCK_KINDS && !is_ownerless(lock)) {
        promise_add(task, &(struct promise_draft){
                              .object = lock, .kind = PROMISE_OWNERLESS, .status = STATUS_UNOWNED});
        unlist_all(task, lock, kinds);
    }
    return false;
}

void hold_forget(struct task *task, uintptr_t lock) {
    while (drop_latest(task, lock, LOCK_KINDS)) continue;
    unlist_all(task, lock, LOCK_KINDS | KIND_BIT(PROMISE_OWNERLESS));
}

static unsigned mark_of(uintptr_t mutex) { return (core_hash(mutex) >> 32) % CORE_COND_MARKS; }

/* The mutex itself orders this before the load by its next holder. */
void hold_mark_cond_mutex(uintptr_t mutex) {
    if (!LOAD(core.cond_marks[mark_of(mutex)], relaxed))
        STORE(core.cond_marks[mark_of(mutex)], 1, relaxed);
}

static void list_one(struct task *task, struct hold *hold) {
    if (hold->listed || is_ownerless(hold->object)) return;
    bool second =
        KIND_BIT(hold->kind) & EXCLUSIVE && promise_find(hold->object, KIND_BIT(hold->kind));
    uint32_t mark = hold->kind == PROMISE_READ_LOCK ? hold->mark : task->identity.tid;
    hold->listed = promise_add(task, &(struct promise_draft){.object = hold->object,
                                                             .kind = (enum promise_kind)hold->kind,
                                                             .status = STATUS_OWNED,
                                                             .owner = task->index,
                                                             .detail = mark,
                                                             .made = (site_id)hold->taken.pc});
    if (second) core_disrupt(); /* the first holder is stale, and so is any hint that leads to it */
}

void hold_list_all(struct task *task) {
    task->pinning = false;
    for (uint32_t i = 0; i < task->holds.count; i++) {
        struct hold *hold = &holds_of(task)[i];
        list_one(task, hold);
        if (hold->kind == PROMISE_MUTEX && LOAD(core.cond_marks[mark_of(hold->object)], relaxed))
            task->pinning = true;
    }
}

bool hold_is_real(promise_ref listed, enum thread_fate fate) {
    enum promise_kind kind = promise_kind_of(listed);
    uintptr_t lock = promise_object(listed);
    if (!(KIND_BIT(kind) & ABANDONABLE)) return true;
    return !is_ownerless(lock) &&
           core.hooks->lock_is_held(lock, kind, LOAD(promise_at(listed)->detail, relaxed), fate);
}

static bool needs(const struct wait *wait, promise_ref listed) {
    return wait->lock == promise_object(listed) &&
           wait->holders & KIND_BIT(promise_kind_of(listed));
}

static void report_if_real(struct task *waiter, uint64_t sequence, promise_ref listed) {
    uint64_t word = promise_word(listed);
    if (word_status(word) != STATUS_ABANDONED) return;
    struct task *holder = task_at(word_owner(word));
    if (!hold_is_real(listed, (enum thread_fate)holder->identity.fate)) return;
    FENCE(acquire); /* pairs with promise_add: what was read belongs to this life */
    if (promise_word(listed) != word || !wait_goes_on(waiter, sequence)) return;
    STORE(waiter->explained, sequence, relaxed);
    if (!SWAP(promise_at(listed)->flagged, 1, relaxed))
        finding_report(FINDING_ABANDONED_LOCK, CAUSE_NONE, holder, promise_object(listed), listed,
                       NULL);
}

void hold_check_abandoned(struct task *waiter, uint64_t sequence, const struct wait *wait) {
    if (!wait->lock || !(wait->holders & ABANDONABLE)) return;
    promise_ref few[FEW];
    struct list holders = LIST_OVER(few);
    promise_list_all(wait->lock, wait->holders, &holders);
    for (uint32_t i = 0; i < holders.count; i++)
        report_if_real(waiter, sequence, ((promise_ref *)holders.items)[i]);
    list_free(&holders);
}

/* An earlier abandoned hold of the same exclusive lock is stale, or this thread could not have it.
 */
static void unlist_earlier(struct task *task, const struct hold *hold) {
    if (hold->kind == PROMISE_READ_LOCK) return;
    promise_ref found[FEW];
    for (size_t i = promise_find_all(hold->object, KIND_BIT(hold->kind), found, FEW); i--;)
        if (word_status(promise_word(found[i])) == STATUS_ABANDONED) unlist(task, found[i]);
}

static void abandon(struct task *task, struct hold *hold) {
    if (KIND_BIT(hold->kind) & ABANDONABLE) list_one(task, hold);
    uint64_t word = promise_word(hold->listed);
    if (word_status(word) != STATUS_OWNED) return;
    if (!(KIND_BIT(hold->kind) & ABANDONABLE) ||
        !hold_is_real(hold->listed, (enum thread_fate)task->identity.fate)) {
        unlist(task, hold->listed);
        return;
    }
    unlist_earlier(task, hold);
    ADD(task->pins, 1, relaxed);
    if (!promise_change(task, hold->listed, word, word_with(word, STATUS_ABANDONED, task->index))) {
        task_unpin(task);
        return;
    }
    FENCE(seq_cst); /* with the one in wait_begin: this scan sees the waiter, or it sees this */
    for (uint32_t index = task_last(); index; index--) {
        struct wait wait;
        uint64_t sequence = wait_read(task_at(index), &wait);
        if (sequence && needs(&wait, hold->listed))
            report_if_real(task_at(index), sequence, hold->listed);
    }
}

void hold_abandon_all(struct task *task) {
    for (uint32_t i = 0; i < task->holds.count; i++) abandon(task, &holds_of(task)[i]);
}

void hold_after_fork(struct task *survivor) {
    for (uint32_t i = survivor->holds.count; i--;)
        if (holds_of(survivor)[i].kind == PROMISE_ONCE) drop_at(survivor, i);
    hold_list_all(survivor);
}
