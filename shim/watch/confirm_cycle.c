#include "shim/watch/confirm_cycle.h"

#include "core/base/sys.h"
#include "core/detect/cycle.h"
#include "core/model/task.h"
#include "core/model/team.h"
#include "core/model/wait.h"
#include "shim/platform/glibc.h"
#include "shim/report/bypass.h"
#include "shim/report/report.h"
#include "shim/shared/thread_states.h"
#include "shim/study/shake.h"
#include "shim/watch/rest.h"
#include "shim/watch/sleeper.h"

enum { RESIZE_PAUSES = 250 };

enum fate { LASTS, FALLS, UNPROVED };

/* Each of these waits ends up in a futex with no timeout. Any other sleep is a signal handler's or
 * vow's own; or, if it lasts, an emulator's, whose calls have other numbers. A debugger stops a
 * thread at each signal that it gets. */
static bool may_move(uint32_t tid, bool has_lasted) {
    struct array scratch = {0};
    struct thread_state thread = thread_state_read(tid, &scratch);
    array_free(&scratch);
    if (thread.activity == THREAD_ASLEEP) return !has_lasted && !thread_state_in_futex(&thread);
    return thread.activity != THREAD_GONE && thread.activity != THREAD_UNREADABLE;
}

static enum rest rest_in(const struct cycle *cycle, struct task *member, struct watch *own,
                         bool has_lasted) {
    struct wait wait;
    uint64_t sequence = wait_read(member, &wait);
    if (!sequence) return REST_ASLEEP; /* the cycle falls */
    if (!cycle->is_ring && team_need(member, &wait) == TEAM_NEEDS_ONE)
        return rest_of(member, &wait, own);
    if (member == self_task) return REST_ASLEEP;
    /* Only one that has disabled cancellation stays asleep on its object. Any other loses its edge
     * to the promise, and keeps that to a condvar's mutex. */
    if (wait.promise && task_may_unwind(member, &wait) && !task_is_unwinding(member, &wait)) {
        enum rest rest = rest_of(member, &wait, own);
        if (rest != REST_UNPROVED) return rest;
        STORE(member->unwinding, (uint32_t)sequence, relaxed);
        core_disrupt();
    }
    return wait.call == WAIT_BLOCK || wait.timed || kinds_wait_is(wait.call, SPINS) ||
                   !may_move(LOAD(member->tid, relaxed), has_lasted)
               ? REST_ASLEEP
               : REST_MOVING;
}

static unsigned least_pauses(const struct cycle *cycle) {
    const struct finding *finding = &cycle->finding;
    struct wait wait;
    if (finding->kind == FINDING_STARVATION) return RESIZE_PAUSES;
    if (study_is_on || !cycle->is_ring) return REST_GRACE_PAUSES;
    for (uint32_t i = 0; i < finding->parties.count; i++)
        if (wait_read(((struct task **)finding->parties.items)[i], &wait) &&
            kinds_wait_is(wait.call, HAS_NO_GRACE))
            return REST_GRACE_PAUSES;
    return 0;
}

/* A signal or a cancellation may be on its way to a member, and libc may have an error in store for
 * the last. So each member gets time to fall asleep or leave, and a pool gets time to grow. */
static enum fate fate_of(const struct cycle *cycle, struct watch *own) {
    const struct array *parties = &cycle->finding.parties;
    unsigned pauses = 0, least = least_pauses(cycle);
    for (uint32_t i = 0; i < parties->count || pauses < least;) {
        bool has_lasted = pauses == REST_SETTLE_PAUSES;
        enum rest rest = i < parties->count
                             ? rest_in(cycle, ((struct task **)parties->items)[i], own, has_lasted)
                             : REST_MOVING;
        if (rest == REST_ASLEEP) {
            i++;
            continue;
        }
        if (!cycle_stands(cycle)) return FALLS;
        if (rest == REST_UNPROVED) return UNPROVED;
        if (has_lasted) return cycle->is_ring || i == parties->count ? LASTS : UNPROVED;
        sys_pause(pauses++);
        /* A thread that vow itself is delaying may be the one that brings the signal, or the
         * worker. */
        least += shake_is_delaying();
    }
    return cycle_stands(cycle) ? LASTS : FALLS;
}

static void free_cycle(void *cycle) { cycle_free(cycle); }

static void report_cycle(struct cycle *cycle, struct watch *watch) {
    if (watch_is_ready(watch) || bypass_casts_doubt(&cycle->finding)) return;
    struct _pthread_cleanup_buffer cleanup;
    _pthread_cleanup_push(&cleanup, free_cycle, cycle);
    watch_test_cancel(watch);
    _pthread_cleanup_pop(&cleanup, 0);
    cycle_explain(cycle);
    report_finding(&cycle->finding);
    uint64_t released_wait;
    struct task *released = cycle_break(cycle, &released_wait);
    if (released) sleeper_wake(released, released_wait);
}

/* A cycle that does not last may form again with the same members, as when a pool grows and
 * shrinks. Whoever saw that while this thread had the claim has left it to this thread. */
NOINLINE void confirm_cycle(struct task *root, uint64_t sequence, struct watch *watch) {
    struct cycle cycle;
    for (bool again = true; again && cycle_find(root, sequence, &cycle); cycle_free(&cycle)) {
        bool claimed = cycle_claim(&cycle);
        enum fate fate = claimed ? fate_of(&cycle, watch) : UNPROVED;
        again = fate == FALLS && !(watch && watch->done);
        if (claimed && fate != LASTS)
            cycle_unclaim(&cycle);
        else if (claimed)
            report_cycle(&cycle, watch);
    }
}

void confirm_cycle_of_worker(struct task *worker) {
    uint64_t sequence = wait_sequence(worker);
    if (sequence) confirm_cycle(worker, sequence, NULL);
}
