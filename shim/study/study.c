#include "shim/study/study.h"

#include "shim/platform/real.h"
#include "shim/report/config.h"
#include "shim/study/lock_order.h"
#include "shim/study/shake.h"

bool study_is_on;

static bool records_order;

/* The thread's visit to the call that is taking a lock. */
static THREAD_LOCAL struct {
    uintptr_t lock;
    struct finding_visit visit;
} intent;

void study_prepare(void) {
    if (!config.options.shakes && !config.options.lock_order) return;
    sites_prepare();
    shake_prepare();
    records_order = config.options.lock_order || shake_delays()->hunts;
    study_is_on = true;
}

static struct finding_visit visit(struct task *task, uintptr_t object, const struct call *call,
                                  enum site_phase phase) {
    struct site_slot *slot = sites_visit(task, object, call, phase);
    if (!slot) return (struct finding_visit){0};
    if (slot->visits >= slot->quiet_until) shake_at(task, slot, call);
    return (struct finding_visit){.site = slot->site, .visit = slot->visits};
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

NOINLINE void study_slowly(enum study_event event, struct task *task, uintptr_t object,
                           const struct call *call) {
    if (records_order) note_order(event, task, object);
    if (event == STUDY_FORKED) shake_after_fork();
    if (event == STUDY_END) sites_end_thread();
    if (event == STUDY_TAKEN) intent.lock = 0;
    if (!task) return;
    if (event == STUDY_BEFORE_LOCK || event == STUDY_BEFORE_WAIT) {
        uint32_t before = intent.visit.site;
        intent.visit = visit(task, object, call, SITES_BEFORE);
        if (event == STUDY_BEFORE_WAIT && intent.visit.visit == 1)
            shake_note_wait(intent.visit.site, before);
        if (hold_count(task) > 1) intent.visit.at_ms = shake_now_ms();
        intent.lock = object;
    } else if (config.options.shakes &&
               (event == STUDY_BEFORE || event == STUDY_AFTER || event == STUDY_TAKEN)) {
        visit(task, object, call, event == STUDY_BEFORE ? SITES_BEFORE : SITES_AFTER);
    }
}
