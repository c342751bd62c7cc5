#include "shim/watch/confirm_team.h"

#include "core/model/finding.h"
#include "core/model/task.h"
#include "core/model/team.h"
#include "core/model/wait.h"
#include "shim/platform/glibc.h"
#include "shim/report/report.h"
#include "shim/study/shake.h"
#include "shim/watch/confirm_cycle.h"
#include "shim/watch/held_back.h"
#include "shim/watch/rest.h"

static bool is_left(struct task *waiter, uint64_t sequence, const struct wait *wait) {
    return team_has_deserted(waiter, wait) && wait_goes_on(waiter, sequence);
}

/* Nobody who could wake it is left, so one look at it asleep would do if the annotations are right.
 */
static bool stays_asleep(struct task *waiter, uint64_t sequence, const struct wait *wait,
                         struct watch *own) {
    for (unsigned pauses = 0, asleep = 0; pauses < REST_SETTLE_PAUSES; pauses++) {
        enum rest rest = rest_of(waiter, wait, own);
        if (rest == REST_UNPROVED || !is_left(waiter, sequence, wait)) return false;
        asleep = rest == REST_ASLEEP && !shake_is_delaying() ? asleep + 1 : 0;
        if (asleep == REST_GRACE_PAUSES) return true;
        sys_pause(pauses);
    }
    return false;
}

/* At a barrier the first to go is at fault; a stream should have been closed by the last. */
static void report(struct team *team, promise_ref record) {
    bool is_barrier = LOAD(team->mode, relaxed) == TEAM_BARRIER;
    promise_ref gone = LOAD(
        team->gone[is_barrier ? 0 : team_gone_slot(LOAD(team->gone_count, relaxed) - 1)], acquire);
    uint32_t holder = word_owner(promise_word(gone));
    if (holder && team_orphan(team))
        finding_report(FINDING_OMITTED_SET, is_barrier ? CAUSE_PARTY_GONE : CAUSE_NO_HOLDER,
                       task_at(holder), promise_object(record), record, NULL);
}

/* For a waiter that is left. */
static void check_waiter(struct team *team, struct task *waiter, uint64_t sequence,
                         const struct wait *wait, struct watch *own) {
    if (own) held_back_begin(own);
    if (wait->arrived || stays_asleep(waiter, sequence, wait, own)) {
        watch_test_cancel(own);
        report(team, wait->promise);
    } else if (wait->call == WAIT_BLOCK) {
        /* It may yet fall asleep, which only the command will see. */
        STORE(team->has_deserted_block, 1, relaxed);
        STORE(core.has_deserted_block, 1, relaxed);
    }
}

static void release(void *team) { team_release(team); }

NOINLINE void confirm_team_wait(struct task *task, uint64_t sequence, const struct wait *wait,
                                struct watch *watch) {
    struct team *team = is_left(task, sequence, wait) ? team_acquire(wait->promise) : NULL;
    if (!team) return;

    struct _pthread_cleanup_buffer cleanup;
    _pthread_cleanup_push(&cleanup, release, team);
    check_waiter(team, task, sequence, wait, watch);
    _pthread_cleanup_pop(&cleanup, 1);
}

/* The caller has a reference. */
void confirm_team(promise_ref record) {
    struct team *team = team_of(record);
    for (uint32_t index = task_last(); team && index; index--) {
        struct task *waiter = task_at(index);
        struct wait wait;
        uint64_t sequence = wait_read(waiter, &wait);
        if (!sequence || wait.promise != record) continue;

        if (is_left(waiter, sequence, &wait)) check_waiter(team, waiter, sequence, &wait, NULL);
        if (team_need(waiter, &wait) == TEAM_NEEDS_ONE &&
            team_may_block(team, TEAM_NEEDS_ONE, team_pool(team)))
            confirm_cycle(waiter, sequence, NULL);
    }
}
