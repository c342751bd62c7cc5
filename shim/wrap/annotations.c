/* The entry point that <vow.h> calls. */
#include "core/model/pool.h"
#include "core/policy.h"
#include "shim/report/config.h"
#include "shim/watch/omission.h"
#include "shim/watch/set_log.h"
#include "shim/watch/watch.h"
#include "shim/wrap/barrier.h"
#include "shim/wrap/collection.h"
#include "shim/wrap/process.h"
#include "shim/wrap/thread_life.h"
#include "shim/wrap/wake_up.h"

#include <vow/futex.h>

static THREAD_LOCAL struct team *posting;
static THREAD_LOCAL unsigned discarding; /* open VOW_DISCARDING blocks */

/* A thread with no task cannot keep the books, so no promise can be trusted any more. */
static struct task *annotator(void) {
    if (self_task) return self();
    process_start();
    if (!self() && LOAD(core.annotated, relaxed)) STORE(core.reduced, 1, relaxed);
    return self_task;
}

static promise_ref declare(struct task *task, uintptr_t object, const struct call *call) {
    if (config.counters) ADD(config.counters->promises, 1, relaxed);
    return policy_new(task, object, call);
}

/* Waits find these by their own objects. `round` says what sort of object that is. */
static void declare_object(struct task *task, uintptr_t object, uint32_t round,
                           const struct call *call) {
    watch_expect_promises();
    set_log_forget(object);
    promise_ref promise = declare(task, object, call);
    if (promise) STORE(promise_at(promise)->round, round, relaxed);
}

static void expect_shares(void) {
    watch_expect_promises();
    if (config.counters) ADD(config.counters->promises, 1, relaxed);
}

static void declare_team(struct task *task, uintptr_t object, enum team_mode mode, intptr_t count,
                         const struct call *call) {
    expect_shares();
    policy_new_team(task, object, mode == TEAM_ALL && barrier_is_at(object) ? TEAM_BARRIER : mode,
                    count, call);
}

static bool try_attempt(struct watch *watch) {
    struct vow_attempt_ *attempt = watch->context;
    if (!attempt->done) attempt->done = attempt->run(attempt->context);
    return watch->done = attempt->done;
}

static void begin_block(struct task *task, uintptr_t object, struct vow_attempt_ *attempt,
                        const struct call *call) {
    struct wait wait = {.call = WAIT_BLOCK,
                        .counts_posts = attempt,
                        .object = object,
                        .promise = policy_find(object)};
    struct watch watch = {.wait = wait, .is_ready = try_attempt, .context = attempt};
    watch_block_begin(task, wait, call, attempt ? &watch : NULL);
}

static void arrive_and_block(struct task *task, uintptr_t object, const struct call *call) {
    struct wait wait = {.call = WAIT_BLOCK, .object = object};
    share_arrive(task, policy_find(object), 0, &wait, call);
    watch_block_begin(task, wait, call, NULL);
}

static void end_job(struct task *task, const struct call *call) {
    watch_block_end(task);
    watch_set_getting(0, NULL);
    if (!task->jobs.count) {
        finding_report(FINDING_NOTICE, CAUSE_UNMATCHED_END, task, 0, 0, call);
        return;
    }
    omission_check(task, task->jobs.count, CAUSE_JOB_ENDED, call);
    policy_job_end(task);
}

/* The wake-up is to follow. If it never does, a report leads to this call. Shares that only count
 * the users of something would crowd the others out of the log. */
static void set(struct task *task, uintptr_t object, const struct call *call) {
    promise_ref promise = policy_set(task, object, call);
    if (promise && !promise_word(promise) &&
        (promise_kind_of(promise) != PROMISE_TEAM || LOAD(promise_at(promise)->awaited, relaxed)))
        set_log_note(task, object, promise, call);
}

static void take(struct task *task, uintptr_t object, const struct call *call) {
    promise_ref promise = policy_find(object);
    if (word_status(promise_word(promise)) == STATUS_OFFERED)
        policy_claim(task, object, promise, call);
}

static void destroy(struct task *task, uintptr_t object, bool has_no_future,
                    const struct call *call) {
    promise_ref promise = has_no_future ? policy_find(object) : 0;
    bool is_placeholder =
        promise && !promise_at(promise)->moved && !LOAD(promise_at(promise)->awaited, relaxed);
    if (discarding || is_placeholder)
        policy_discard(task, object);
    else
        policy_destroy(task, object, call);
}

static bool breaks_a_rule_if_null(int what) {
    return what == VOW_SET_ || what == VOW_COMPLETE_ || what == VOW_MOVE_ || what == VOW_OFFER_ ||
           what == VOW_CLAIM_ || what == VOW_ADD_;
}

static void note(int what, vow_object address, intptr_t argument, const char *site) {
    struct task *task = annotator();
    uintptr_t object = (uintptr_t)address;
    const struct call *call = CALLER(site);
    if (!task) return;
    if (!object && what != VOW_TASK_BEGIN_ && !breaks_a_rule_if_null(what)) {
        finding_report(FINDING_NOTICE, CAUSE_NULL_IGNORED, task, 0, 0, call);
        return;
    }
    if (what != VOW_BLOCK_END_) STUDY(BEFORE, task, what == VOW_TASK_BEGIN_ ? 0 : object, call);
    switch (what) {
    case VOW_NEW_:
        declare_object(task, object, ROUND_OF_ANY_OBJECT, call);
        break;
    case VOW_NEW_FUTURE_:
        declare_object(task, object, ROUND_OF_FUTURE, call);
        break;
    case VOW_NEW_GROUP_:
        expect_shares();
        policy_new_group(task, object, call);
        break;
    case VOW_TAKE_:
        take(task, object, call);
        break;
    case VOW_SET_:
        set(task, object, call);
        break;
    case VOW_COMPLETE_:
        if (policy_complete(task, object, (uint32_t)argument, call))
            stall_trigger_credit(object, STALL_TRIGGER_EVERYONE);
        break;
    case VOW_MOVE_:
    case VOW_OFFER_:
    case VOW_CLAIM_:
    case VOW_DROP_:
        collection_apply(task, what, object, (uintptr_t)argument, call);
        break;
    case VOW_GET_:
        task->awaited = policy_find(object);
        task->awaited_text = site;
        break;
    case VOW_BLOCK_BEGIN_:
        begin_block(task, object, (struct vow_attempt_ *)argument, call);
        break;
    case VOW_BLOCK_END_:
        watch_block_end(task);
        break;
    case VOW_TASK_BEGIN_:
        policy_job_begin(task, (const char *)object, call);
        break;
    case VOW_TASK_END_:
        end_job(task, call);
        break;
    case VOW_POOL_:
        pool_declare(task, object, argument, call);
        break;
    case VOW_POOL_CLOSE_:
        policy_close_pool(task, object, call);
        break;
    case VOW_COLLECTION_:
        collection_add(task, object);
        break;
    case VOW_COLLECTION_END_:
        collection_remove(task, object);
        break;
    case VOW_DESTROY_:
        destroy(task, object, argument, call);
        break;
    case VOW_DISCARD_BEGIN_:
        discarding++;
        break;
    case VOW_DISCARD_END_:
        discarding--;
        break;
    case VOW_NEW_ALL_:
        declare_team(task, object, TEAM_ALL, argument, call);
        break;
    case VOW_NEW_ANY_:
        declare_team(task, object, TEAM_ANY, argument, call);
        break;
    case VOW_NEW_BARRIER_:
        declare_team(task, object, TEAM_BARRIER, argument, call);
        break;
    case VOW_ADD_:
        policy_add(task, object, argument, call);
        break;
    case VOW_GET_BEGIN_:
    case VOW_GET_END_:
        watch_set_getting(what == VOW_GET_BEGIN_ ? object : 0, site);
        break;
    case VOW_ARRIVE_:
        arrive_and_block(task, object, call);
        break;
    case VOW_LEAVE_:
        share_arrive(task, policy_find(object), 0, NULL, call);
        break;
    case VOW_POST_:
        posting = wake_up_begin(object, WATCH_POST, true, call);
        break;
    case VOW_POSTED_:
        wake_up_end(posting);
        posting = NULL;
        break;
    default: /* from a later header */
        break;
    }
}

static uint32_t open_object(vow_object object, const char *site) {
    struct task *task = annotator();
    if (task && !object)
        finding_report(FINDING_NOTICE, CAUSE_NULL_IGNORED, task, 0, 0, CALLER(site));
    return task && object ? (uint32_t)declare(task, (uintptr_t)object, CALLER(site))
                          : VOW_UNWATCHED_;
}

static NOINLINE void send_slowly(uint32_t handle, uintptr_t channel, uint32_t round, int sleepers,
                                 const char *site) {
    struct task *task = annotator();
    if (task) policy_send(task, handle, channel, round, CALLER(site));
    if (sleepers) stall_trigger_credit(channel, STALL_TRIGGER_EVERYONE);
}

static void send_round(uint32_t handle, vow_object channel, uint32_t round, int sleepers,
                       const char *site) {
    if (sleepers || !self_task || !policy_send_quickly(self_task, (uintptr_t)channel, round))
        send_slowly(handle, (uintptr_t)channel, round, sleepers, site);
}

static bool is_orphan(promise_ref promise) {
    return word_status(promise_word(promise)) == STATUS_ORPHANED;
}

static int is_orphaned(vow_object object) { return is_orphan(policy_find((uintptr_t)object)); }

static int failure_of(const struct watch *watch) {
    return watch_is_released(watch) ? EDEADLK : is_orphan(watch->wait.promise) ? EOWNERDEAD : 0;
}

static bool has_changed(const struct vow_sleep_ *request) {
    return __atomic_load_n(request->word, __ATOMIC_RELAXED) != request->expected;
}

static bool is_ready(struct watch *watch) {
    return has_changed(watch->context) || failure_of(watch);
}

/* A vow_promise or a channel has its handle just after its word. */
static int sleep_on(const struct vow_sleep_ *request) {
    struct watch watch = {
        .wait = {.call = request->is_channel ? WAIT_CHANNEL : WAIT_PROMISE,
                 .timed = request->deadline != NULL,
                 .round = request->round,
                 .object = (uintptr_t)request->object,
                 .promise = policy_find_by_handle((uintptr_t)request->object, request->word[1])},
        .call = *CALLER(request->site),
        .stallable = !request->deadline,
        .is_ready = is_ready,
        .context = (void *)request};
    watch_begin(self(), &watch);
    int error = failure_of(&watch);
    if (!error) error = vow_futex_sleep_(request);
    if (has_changed(request)) watch.wait.promise = 0; /* another look would be a cache miss */
    if (!error) error = failure_of(&watch);
    watch_end(&watch);
    /* A channel's values come before the failure of its sender. */
    return error == EOWNERDEAD && has_changed(request) ? 0 : error;
}

EXPORT const struct vow_api_ vow_entry_v3 = {
    sizeof(struct vow_api_), note, open_object, send_round, sleep_on, is_orphaned,
    omission_set_handler};

/* The headers of releases 0.1 and 0.2 use a part of the same. */
EXPORT extern const struct vow_api_ vow_entry_v1 __attribute__((alias("vow_entry_v3")));
EXPORT extern const struct vow_api_ vow_entry_v2 __attribute__((alias("vow_entry_v3")));
