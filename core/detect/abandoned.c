#include "core/detect/abandoned.h"

#include "core/model/finding.h"
#include "core/model/hold.h"
#include "core/model/task.h"
#include "core/model/wait.h"

enum { FEW = 8 };

static bool needs(const struct wait *wait, promise_ref listed) {
    return wait->lock == promise_object(listed) &&
           kinds_holders(wait->call) & KIND_BIT(promise_kind_of(listed));
}

static void report_if_real(struct task *waiter, uint64_t sequence, promise_ref listed) {
    uint64_t word = promise_word(listed);
    if (word_status(word) != STATUS_ABANDONED) return;
    struct task *holder = task_at(word_owner(word));
    if (!hold_is_real(listed)) return;
    FENCE(acquire); /* pairs with promise_add: what was read belongs to this life */
    if (promise_word(listed) != word || !wait_goes_on(waiter, sequence)) return;
    STORE(waiter->explained, sequence, relaxed);
    if (!SWAP(promise_at(listed)->reported, 1, relaxed))
        finding_report(FINDING_ABANDONED_LOCK, CAUSE_NONE, holder, promise_object(listed), listed,
                       NULL);
}

void abandoned_check_wait(struct task *waiter, uint64_t sequence, const struct wait *wait) {
    if (!wait->lock || !(kinds_holders(wait->call) & kinds_with(IS_ABANDONABLE))) return;
    promise_ref few[FEW];
    struct array holders = ARRAY_OVER(few);
    promise_list_all(wait->lock, kinds_holders(wait->call), &holders);
    for (uint32_t i = 0; i < holders.count; i++)
        report_if_real(waiter, sequence, ((promise_ref *)holders.items)[i]);
    array_free(&holders);
}

/* An earlier abandoned hold of the same exclusive lock is stale, or this thread could not have it.
 */
static void unlist_earlier(struct task *task, const struct hold *hold) {
    if (hold->kind == PROMISE_READ_LOCK) return;
    promise_ref found[FEW];
    for (size_t i = promise_find_all(hold->object, KIND_BIT(hold->kind), found, FEW); i--;)
        if (word_status(promise_word(found[i])) == STATUS_ABANDONED) hold_unlist(task, found[i]);
}

static void abandon(struct task *task, struct hold *hold) {
    if (kinds_promise_is(hold->kind, IS_ABANDONABLE)) hold_list(task, hold);
    uint64_t word = promise_word(hold_listed(hold));
    if (word_status(word) != STATUS_OWNED) return;
    if (!kinds_promise_is(hold->kind, IS_ABANDONABLE) || !hold_is_real(hold_listed(hold))) {
        hold_unlist(task, hold_listed(hold));
        return;
    }
    unlist_earlier(task, hold);
    ADD(task->references, 1, relaxed);
    if (!promise_change(task, hold_listed(hold), word,
                        word_with(word, STATUS_ABANDONED, task->index))) {
        task_release(task);
        return;
    }
    FENCE(seq_cst); /* with the one in wait_begin: this scan sees the waiter, or it sees this */
    for (uint32_t index = task_last(); index; index--) {
        struct wait wait;
        uint64_t sequence = wait_read(task_at(index), &wait);
        if (sequence && needs(&wait, hold_listed(hold)))
            report_if_real(task_at(index), sequence, hold_listed(hold));
    }
}

void abandoned_leave_holds(struct task *task) {
    /* Holds may start out in the thread's own memory, and a report needs them after it has gone. */
    if (hold_count(task) > 1 && !task->holds.pages && !core_grow(&task->holds, 1))
        hold_drop_all(task, IS_ABANDONABLE);
    for (uint32_t i = 0; i < hold_count(task); i++) abandon(task, hold_at(task, i));
}
