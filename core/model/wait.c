#include "core/model/wait.h"

#include "core/model/hold.h"
#include "core/model/task.h"
#include "core/model/team.h"

static uint64_t pack(const struct wait *wait) {
    return wait->call | (uint64_t)wait->timed << 8 | (uint64_t)wait->retried << 9 |
           (uint64_t)wait->arrived << 10 | (uint64_t)wait->counts_posts << 11 |
           (uint64_t)wait->lap << 16 | (uint64_t)wait->round << 32;
}

uint64_t wait_begin(struct task *task, const struct wait *wait, const struct call *call) {
    hold_list_all(task);
    if (task->holds_condvar_mutex)
        core_disrupt(); /* a condvar waiter may have just gained an edge */
    if (promise_word(wait->promise) && !LOAD(promise_at(wait->promise)->awaited, relaxed))
        STORE(promise_at(wait->promise)->awaited, 1, relaxed);
    if (task->shares.count) team_note_wait(task, wait);
    task->waiting_at = *call;

    uint64_t sequence = LOAD(task->sequence, relaxed) + 1;
    FENCE(release); /* pairs with wait_read: whoever sees these fields sees the last wait end */
    STORE(task->wait_terms, pack(wait), relaxed);
    STORE(task->wait_object, wait->object, relaxed);
    STORE(task->wait_lock, wait->lock, relaxed);
    STORE(task->wait_promise, wait->promise, relaxed);
    STORE(task->sequence, sequence, release);
    /* Of two tasks that arrive together, the one whose fence comes later sees the other's wait. A
     * seq_cst store would not do: the acquire loads of the walk could still pass it. */
    FENCE(seq_cst);
    return sequence;
}

void wait_end(struct task *task, const struct wait *wait) {
    STORE(task->sequence, LOAD(task->sequence, relaxed) + 1, release);
    if (task->shares.count) team_note_wait_end(task);
    /* A wait that ends with its need unmet leaves a gap in any hint that passes over it. */

    if (wait_needed_word(task, wait) || (wait_is_for_lock(wait) && wait_holder(wait)))
        core_disrupt();
}

uint64_t wait_read(struct task *task, struct wait *wait) {
    uint64_t sequence = wait_sequence(task);
    if (!sequence) return 0;
    *wait = wait_unpack(LOAD(task->wait_terms, relaxed), LOAD(task->wait_object, relaxed),
                        LOAD(task->wait_lock, relaxed), LOAD(task->wait_promise, relaxed));
    FENCE(acquire); /* pairs with the release fence in wait_begin */
    return LOAD(task->sequence, relaxed) == sequence ? sequence : 0;
}

uint64_t wait_needed_word(struct task *task, const struct wait *wait) {
    if (edge_rules_may_give_up(wait) || !wait->promise || core_is_reduced()) return 0;
    if (task_is_unwinding(task, wait)) return 0;
    uint64_t word = promise_word(wait->promise);
    enum promise_status status = promise_status_of(wait->promise, word);
    return edge_rules_is_pending(wait, promise_at(wait->promise), status) ? word : 0;
}

bool wait_exists_for(promise_ref promise) {
    if (!LOAD(promise_at(promise)->awaited, relaxed)) return false;
    for (uint32_t index = task_last(); index; index--) {
        struct task *task = task_at(index);
        struct wait wait;
        if (wait_read(task, &wait) && wait.promise == promise && !task_may_unwind(task, &wait) &&
            (wait_needed_word(task, &wait) || team_need(task, &wait)))
            return true;
    }
    return false;
}
