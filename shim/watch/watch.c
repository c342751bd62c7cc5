#include "shim/watch/watch.h"

#include "core/detect/abandoned.h"
#include "core/detect/walk.h"
#include "core/model/task.h"
#include "core/model/wait.h"
#include "core/policy.h"
#include "core/share.h"
#include "shim/platform/glibc.h"
#include "shim/shared/recent.h"
#include "shim/watch/confirm_cycle.h"
#include "shim/watch/confirm_team.h"
#include "shim/watch/held_back.h"
#include "shim/watch/set_log.h"
#include "shim/watch/stall.h"
#include "shim/watch/wake_up_log.h"

/* An open vow_block_begin. A wrapped wait inside it takes its place for as long as it lasts. */
static THREAD_LOCAL struct {
    bool open, published;
    uint32_t holds;
    struct wait wait;
    struct call call;
} block;

/* An open vow_get_begin. */
static THREAD_LOCAL struct {
    uintptr_t object;
    const char *text;
    uint64_t since;
} getting;

ATOMIC(uint8_t) watch_objects_may_be_promises;

static ATOMIC(uint8_t) has_relatives;

void watch_expect_promises(void) {
    if (!LOAD(watch_objects_may_be_promises, relaxed))
        STORE(watch_objects_may_be_promises, 1, relaxed);
}

promise_ref watch_promise_behind(uintptr_t object) {
    return LOAD(watch_objects_may_be_promises, relaxed) ? policy_find(object) : 0;
}

/* An address is only a name, so a promise of another sort may have this one. */
promise_ref watch_future_behind(uintptr_t object) {
    promise_ref promise = watch_promise_behind(object);
    return promise && promise_kind_of(promise) == PROMISE_ANNOTATED &&
                   LOAD(promise_at(promise)->round, relaxed) == ROUND_OF_FUTURE
               ? promise
               : 0;
}

static uint64_t publish(struct task *task, const struct wait *wait, const struct call *call,
                        struct watch *watch) {
    task->waiting_since = recent_now();
    if (!watch || !watch->repeats) task->loop_since = task->waiting_since;
    if (watch) wake_up_log_note_wait(task, call); /* a block's frame may have gone */
    uint64_t sequence = wait_begin(task, wait, call);
    if (watch) watch->sequence = sequence;
    if (wait->promise && promise_kind_of(wait->promise) == PROMISE_TEAM)
        confirm_team_wait(task, sequence, wait, watch);
    if (!(wait->promise || wait->lock) || (watch && watch->done) || !walk_suspects(task, sequence))
        return sequence;
    if (watch) held_back_begin(watch);
    confirm_cycle(task, sequence, watch);
    return sequence;
}

static void publish_block(struct task *task, struct watch *attempt) {
    block.published = true;
    publish(task, &block.wait, &block.call, attempt);
}

static void withdraw_block(struct task *task) {
    if (block.published) wait_end(task, &block.wait);
    block.published = false;
}

static void leave(void *argument) {
    struct watch *watch = argument;
    held_back_end(watch);
    if (watch->idle) stall_trigger_leave(&watch->stay);
    wait_end(watch->task, &watch->wait);
}

static void become_idle(struct watch *watch) {
    uintptr_t credited = kinds_wait_is(watch->wait.call, CREDITED) ? watch->wait.object : 0;
    watch->idle = true;
    if (!stall_trigger_enter(&watch->stay, credited,
                             watch->wait.call == WAIT_BARRIER ? watch->wait.parties : 0,
                             watch->task->holds_condvar_mutex))
        return;
    held_back_begin(watch);
    stall_look(&watch->stay, watch);
}

static NOINLINE void study_wait(struct task *task, const struct watch *watch) {
    struct trail trail;
    if (!watch->wait.timed && !kinds_wait_is(watch->wait.call, FOR_LOCK) && !study_is_busy()) {
        caller_trace(task, &trail, &watch->call);
        study_note_wait(&trail);
    }
    STUDY(BLOCKS, task, &watch->wait, NULL);
}

void watch_begin(struct task *task, struct watch *watch) {
    /* A wait in a signal handler leaves the one that it interrupts in place. */
    if (!task || (task_is_waiting(task) && !block.published)) return;
    withdraw_block(task);
    watch->task = task;
    if (!kinds_wait_is(watch->wait.call, ENDS_INSIDE))
        _pthread_cleanup_push(&watch->cleanup, leave, watch);
    const struct wait *wait = &watch->wait;
    uint64_t sequence = publish(task, wait, &watch->call, watch);
    if (wait_is_for_lock(wait) && !watch->done) abandoned_check_wait(task, sequence, wait);
    if (stall_trigger_is_on() && watch->stallable && !watch->done && !watch_is_released(watch))
        become_idle(watch);
    held_back_end(watch);
    if (recorder_is_on) recorder_begin_wait(task, wait, &watch->call, watch->repeats);
    if (study_is_on) study_wait(task, watch);
}

void watch_block_resume(struct task *task) {
    if (block.open && task && !task_is_waiting(task) && hold_count(task) <= block.holds)
        publish_block(task, NULL);
}

void watch_end(struct watch *watch) {
    if (!watch->task) return;
    STUDY(RESUMES, watch->task, 0, NULL);
    if (recorder_is_on) recorder_end_wait(watch->task);
    if (!kinds_wait_is(watch->wait.call, ENDS_INSIDE)) _pthread_cleanup_pop(&watch->cleanup, 0);
    leave(watch);
    /* A lock that this wait took, or took back, is one that the block will let go of again. */
    if (!kinds_holders(watch->wait.call)) watch_block_resume(watch->task);
}

promise_ref watch_block_promise(void) {
    return block.open && self_task && !LOAD(self_task->cancelled, relaxed) ? block.wait.promise : 0;
}

/* A lock that was taken inside the block may be released between two tries, so it is no edge.
 * The block itself then has no edge either, once the thread has waited or run an initialiser under
 * such a lock. The edge comes back with its next wait. */
static bool holds_nothing_new(const struct task *task, uintptr_t released) {
    const struct hold *last = hold_latest(task);
    return hold_count(task) - (last->object == released && hold_count(task) > block.holds) <=
           block.holds;
}

static void note_use(promise_ref promise, uintptr_t object) {
    struct team *team = team_of(promise);
    ATOMIC(uint8_t) *use = !team                               ? NULL
                           : promise_object(promise) == object ? &team->waited_on
                                                               : &team->named;
    if (use && !LOAD(*use, relaxed)) STORE(*use, 1, relaxed);
}

void watch_set_getting(uintptr_t object, const char *text) {
    if (getting.object) set_log_forget(getting.object);
    getting.object = object;
    getting.text = text;
    if (object) getting.since = recent_now();
}

/* A team that has lost its holders stays for as long as its memory might, so another object may
 * have come to lie there. */
static promise_ref promise_by_address(const struct wait *wait) {
    promise_ref promise = watch_promise_behind(wait->object);
    struct team *team = team_of(promise);
    if (!team || LOAD(team->counts, relaxed)) return promise;
    if (!LOAD(team->waited_on, relaxed)) return LOAD(team->named, relaxed) ? 0 : promise;
    if (!(kinds_holders(wait->call) & BY_MUTEX) ||
        !glibc_cond_is_unused((const pthread_cond_t *)wait->object))
        return promise;
    share_forget(promise);
    return 0;
}

void watch_choose_promise(struct task *task, struct watch *watch) {
    if (!task || !(LOAD(core.annotated, relaxed) || task->awaited_text)) return;
    /* libc++ waits for a future on a condvar, which is not the wait that an annotation means. */
    if ((task->awaited || getting.object) &&
        (watch->wait.promise = watch_future_behind(watch->wait.object)))
        return;
    promise_ref named = task->awaited;
    watch->call.text = task->awaited_text;
    task->awaited = 0;
    task->awaited_text = NULL;
    if (!named && getting.object && !task->exiting && !LOAD(task->cancelled, relaxed) &&
        (named = policy_find(getting.object)))
        watch->call.text = getting.text;
    if (!named && (named = watch_block_promise())) {
        watch->wait.retried = holds_nothing_new(task, watch->wait.lock);
        watch->wait.arrived = block.wait.arrived;
        watch->wait.lap = block.wait.lap;
    }
    watch->wait.promise = named ? named : promise_by_address(&watch->wait);
    /* A promise that is set gives no edge. It only tells a report where to look. */
    if (!watch->wait.promise && (watch->wait.promise = set_log_find(getting.object, getting.since)))
        watch->call.text = getting.text;
    note_use(watch->wait.promise, watch->wait.object);
}

bool watch_is_released(const struct watch *watch) {
    return watch->task && LOAD(watch->task->released, relaxed) == watch->sequence;
}

void watch_block_begin(struct task *task, struct wait wait, const struct call *call,
                       struct watch *attempt) {
    watch_block_end(task);
    if (task_is_waiting(task)) return;
    block.open = true;
    block.holds = hold_count(task);
    block.wait = wait;
    note_use(wait.promise, 0);
    block.call = *call;
    publish_block(task, attempt);
}

void watch_block_end(struct task *task) {
    withdraw_block(task);
    block.open = false;
    block.wait.object = block.call.fp = 0; /* a leak checker scans thread-local data */
}

/* The recorder has to see each repeat too. */
static NOINLINE void record_wake_up(const struct task *task, uintptr_t object,
                                    enum watch_wake_up how, const struct call *call) {
    wake_up_log_last.object = 0;
    recorder_wake(task, object,
                  how == WATCH_POST     ? OBJECT_SEMAPHORE
                  : how == WATCH_RESULT ? OBJECT_FUTURE
                                        : OBJECT_CONDVAR,
                  call);
}

struct team *watch_wake(uintptr_t object, promise_ref promise, enum watch_wake_up how,
                        bool has_waiters, const struct call *call) {
    struct task *task = self_task;
    struct team *posting = NULL;
    if (promise && promise_kind_of(promise) == PROMISE_TEAM)
        posting = share_post(task, promise, how != WATCH_POST, call);
    else if (promise && task)
        policy_fulfil(task, promise, call);
    else if (promise)
        promise_remove(NULL, promise);
    if (task) wake_up_log_note(task, recent_key(object), call, has_waiters);
    if (recorder_is_on) record_wake_up(task, object, how, call);
    held_back_note_wake_up(object);
    bool wakes_all = how == WATCH_BROADCAST || how == WATCH_RESULT;
    if (wakes_all)
        STUDY(WAKES_ALL, task, object, NULL);
    else
        STUDY(WAKES_ONE, task, object, NULL);
    if (has_waiters || how == WATCH_POST)
        stall_trigger_credit(object, wakes_all ? STALL_TRIGGER_EVERYONE : 1);
    return posting;
}

void watch_note_relative(void) { STORE(has_relatives, 1, relaxed); }

void watch_share_promise(struct watch *watch) {
    promise_ref promise = watch->wait.promise;
    uint64_t word = promise_word(promise);
    if (!word || (promise_object(promise) != watch->wait.object && !LOAD(has_relatives, relaxed)))
        return;
    watch->wait.promise = 0;
    if (promise_kind_of(promise) == PROMISE_TEAM) {
        share_ignore(self_task, promise, CAUSE_SHARED_OBJECT, &watch->call);
        return;
    }
    /* An owner that waits for its own promise has plainly left it to another process. */
    if (promise_status_of(promise, word) == STATUS_OWNED && word_owner(word) != self_task->index)
        finding_report(FINDING_NOTICE, CAUSE_SHARED_OBJECT, self_task, promise_object(promise),
                       promise, &watch->call);
    promise_change(self_task, promise, word, word_with(word, STATUS_UNOWNED, 0));
}
