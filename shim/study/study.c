#include "shim/study/study.h"

#include "core/model/state.h"
#include "core/model/wait.h"
#include "shim/platform/glibc.h"
#include "shim/platform/real.h"
#include "shim/report/config.h"
#include "shim/study/learn.h"
#include "shim/study/lock_order.h"
#include "shim/study/shake.h"
#include "shim/study/turns.h"

bool study_is_on;

static bool records_order, takes_turns;
static THREAD_LOCAL bool is_busy;

/* The thread's visit to the call that is taking a lock. */
static THREAD_LOCAL struct {
    uintptr_t lock;
    struct finding_visit visit;
} intent;

void study_prepare(void) {
    if (!config.options.shakes && !config.options.lock_order) return;
    sites_prepare();
    shake_prepare();
    takes_turns = recipe_takes_turns(&config.options.plan);
    if (takes_turns) turns_prepare();
    records_order = config.options.lock_order || shake_delays()->hunts;
    study_is_on = true;
}

bool study_wants_more_sites(void) {
    return config.options.shakes && config.options.plan.form != PLAN_OF_SLEEPS;
}

bool study_takes_turns(void) { return takes_turns; }

bool study_is_busy(void) { return is_busy; }

void study_note_wait(const struct trail *trail) { learn_wait(trail); }

/* With one thread there is no other schedule, and launchers would use up the budget. */
static struct finding_visit arrive(struct visit visit, uintptr_t object, bool is_start) {
    struct site_slot *slot = visit.slot = sites_visit(visit.task, object, visit.call, visit.phase);
    if (!slot) return (struct finding_visit){0};
    if (config.options.shakes && LOAD(core.numbers, relaxed) >= 2) {
        turns_run(visit.task);
        learn_visit(&visit);
        if (is_start) learn_thread_start();
        if (slot->visits >= slot->quiet_until) shake_at(&visit);
    }
    return (struct finding_visit){.site = slot->site, .visit = slot->visits};
}

/* Another process may signal a shared condvar, and vow would not see that. */
static uintptr_t condvar_of(const struct wait *wait) {
    bool is_shared =
        wait->call != WAIT_G_COND && glibc_cond_is_shared((pthread_cond_t *)wait->object);
    return wait->timed || is_shared ? 0 : wait->object;
}

static void at_site(enum study_event event, struct task *task, uintptr_t object,
                    const struct call *call) {
    struct visit visit = {.task = task,
                          .call = call,
                          .phase = event == STUDY_BASIC_BLOCK                     ? SITES_BLOCK
                                   : event == STUDY_AFTER || event == STUDY_TAKEN ? SITES_AFTER
                                                                                  : SITES_BEFORE,
                          .has_just_locked = event == STUDY_TAKEN};
    if (event == STUDY_BEFORE_WAIT) {
        visit.condvar = condvar_of((const struct wait *)object);
        object = ((const struct wait *)object)->lock;
    }
    if (event == STUDY_BEFORE_LOCK || event == STUDY_BEFORE_WAIT) {
        intent.visit = arrive(visit, object, false);
        if (hold_count(task) > 1) intent.visit.at_ms = shake_now_ms();
        intent.lock = object;
    } else if (config.options.shakes) {
        arrive(visit, object, event == STUDY_START);
    }
}

/* Only a wait on a condvar is sure to block. */
static void tell_turns(enum study_event event, const struct task *task, uintptr_t object) {
    const struct wait *wait = (const struct wait *)object;
    if (event == STUDY_BLOCKS && kinds_wait_is(wait->call, FOR_LOCK))
        turns_block(task, (struct turns_block){.lock = wait->object});
    else if (event == STUDY_BLOCKS)
        turns_block(task, (struct turns_block){wait->object, wait->lock, wait->timed,
                                               .may_pass = !wait->lock});
    if (event == STUDY_RESUMES) turns_run(task);
    if (event == STUDY_WANTS) turns_want(object);
    if (event != STUDY_WAKES_ONE && event != STUDY_WAKES_ALL) return;
    turns_wake(object, event == STUDY_WAKES_ALL, true);
    learn_trait(SITE_WAKES);
}

static void note_order(enum study_event event, struct task *task, uintptr_t object) {
    if (event == STUDY_FORGET) lock_order_forget(object);
    if (event == STUDY_CREATE) lock_order_create(task, (struct task *)object);
    if (event == STUDY_FORKED) lock_order_after_fork(task);
    if (!task) return;
    if (event == STUDY_TAKEN)
        lock_order_taken(task, intent.lock == object ? intent.visit : (struct finding_visit){0});
    if (event == STUDY_JOINED) lock_order_joined(task, object);
    if (event == STUDY_END) lock_order_end(task);
}

static void end_thread(const struct task *task) {
    turns_leave(task);
    learn_thread_end();
    sites_end_thread();
}

NOINLINE void study_slowly(enum study_event event, struct task *task, uintptr_t object,
                           const struct call *call) {
    bool was_busy = is_busy;
    is_busy = true;
    if (records_order) note_order(event, task, object);
    if (event == STUDY_FORKED) shake_after_fork();
    if (event == STUDY_CREATE) turns_run((struct task *)object);
    if (event == STUDY_CREATE || event == STUDY_FORKED) turns_run(task);
    if (event == STUDY_NOT_CREATED) turns_leave((struct task *)object);
    if (event == STUDY_END) end_thread(task);
    if (event == STUDY_TAKEN) intent.lock = 0;
    if (task && !was_busy && event <= STUDY_BASIC_BLOCK) at_site(event, task, object, call);
    if (event >= STUDY_BLOCKS && !(was_busy && event <= STUDY_RESUMES))
        tell_turns(event, task, object);
    is_busy = was_busy;
}
