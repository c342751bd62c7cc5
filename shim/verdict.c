#include "verdict.h"

#include "core/cycle.h"
#include "core/sys.h"
#include "core/task.h"
#include "core/wait.h"
#include "glibc.h"
#include "kernel.h"
#include "report.h"

#include <linux/futex.h>
#include <sys/syscall.h>

/* In pauses, which reach about a millisecond each. */
enum { SETTLE_PAUSES = 1000, RESIZE_PAUSES = 250, WAKE_PAUSES = 1000 };

static bool has_settled(struct task *member) {
    struct wait wait;
    return member == self_task || !wait_read(member, &wait) || wait.call == WAIT_BLOCK ||
           wait.timed || !kernel_is_runnable(LOAD(member->tid, relaxed));
}

/* A signal or a cancellation may be on its way to a member, and libc may have an error in store for
 * the last. So each member gets time to fall asleep or leave, and a pool gets time to grow. */
static bool lasts(const struct cycle *cycle) {
    const struct list *parties = &cycle->finding.parties;
    unsigned pauses = 0, least = cycle->finding.kind == FINDING_STARVATION ? RESIZE_PAUSES : 0;
    for (uint32_t i = 0; (i < parties->count || pauses < least) && pauses < SETTLE_PAUSES;) {
        if (i < parties->count && has_settled(((struct task **)parties->items)[i])) {
            i++;
            continue;
        }
        if (!cycle_stands(cycle)) return false;
        sys_pause(pauses++);
    }
    return cycle_stands(cycle);
}

/* The promise's memory may be gone, so its word is left alone, and the sleeper is woken until it
 * has noticed. The word is the object's first member. */
static void wake(struct task *sleeper, uint64_t sequence) {
    uintptr_t word = LOAD(sleeper->wait_object, relaxed);
    for (unsigned pauses = 0;
         sleeper != self_task && wait_goes_on(sleeper, sequence) && pauses < WAKE_PAUSES;
         pauses++) {
        SYS_CALL(SYS_futex, word, FUTEX_WAKE_PRIVATE, INT32_MAX);
        sys_pause(pauses);
    }
}

static void free_cycle(void *cycle) { cycle_free(cycle); }

static void report_cycle(struct cycle *cycle, struct watch *watch) {
    if (watch && watch->is_ready && watch->is_ready(watch)) return;
    struct _pthread_cleanup_buffer cleanup;
    _pthread_cleanup_push(&cleanup, free_cycle, cycle);
    if (watch && watch->cancellable) pthread_testcancel();
    _pthread_cleanup_pop(&cleanup, 0);
    cycle_explain(cycle);
    report_finding(&cycle->finding);
    uint64_t released_wait;
    struct task *released = cycle_break(cycle, &released_wait);
    if (released) wake(released, released_wait);
}

/* A cycle that does not last may form again with the same members, as when a pool grows and
 * shrinks. Whoever saw that while this thread had the claim has left it to this thread. */
NOINLINE void verdict_on_cycle(struct task *root, uint64_t sequence, struct watch *watch) {
    struct cycle cycle;
    for (bool again = true; again && cycle_find(root, sequence, &cycle); cycle_free(&cycle)) {
        bool claimed = cycle_claim(&cycle);
        again = claimed && !lasts(&cycle);
        if (again)
            cycle_unclaim(&cycle);
        else if (claimed)
            report_cycle(&cycle, watch);
    }
}

void verdict_check_worker(struct task *worker) {
    uint64_t sequence = wait_sequence(worker);
    if (sequence) verdict_on_cycle(worker, sequence, NULL);
}

void verdict_orphaned(promise_ref promise) {
    FENCE(seq_cst); /* with the one in wait_begin: this sees the sleeper, or it sees the orphan */
    for (uint32_t index = task_last(); index; index--) {
        struct wait wait;
        uint64_t sequence = wait_read(task_at(index), &wait);
        if (sequence && wait.promise == promise &&
            (wait.call == WAIT_PROMISE || wait.call == WAIT_CHANNEL))
            wake(task_at(index), sequence);
    }
}
