#include "shim/watch/self.h"

#include "shim/platform/probe.h"
#include "shim/platform/tools.h"
#include "shim/report/config.h"

THREAD_LOCAL struct task *self_task, *self_quick, *self_direct, *self_unrecorded;

static bool quick, direct;

void self_bind(struct task *task) {
    self_task = task;
    self_quick = quick ? task : NULL;
    self_direct = direct ? task : NULL;
    self_unrecorded = recorder_is_on ? NULL : self_quick;
}

void self_choose_paths(void) {
    real_resolve_quick();
    /* Memcheck would report a quick path's look at the frame pointer, if that was never set. */
    quick = !study_is_on && !tools_have_valgrind() && !(probe_failures() & ~(1U << CHECK_DIRECT)) &&
            glibc_has_vector_inserts();
    direct = quick && glibc_knows(CHECK_DIRECT) && !config.options.no_short_path;
    if (!direct && !study_is_on) config_note_dropped(1U << CHECK_DIRECT);
    self_bind(self_task);
}

void self_take(struct task *task, uintptr_t lock, enum promise_kind kind, const struct call *call) {
    struct hold *hold = task ? hold_take(task, lock, kind) : NULL;
    if (!hold) return;
    if (kind == PROMISE_READ_LOCK) hold->serial = glibc_rwlock_serial((pthread_rwlock_t *)lock);
    if (kind == PROMISE_ONCE) hold->frame = (uint32_t)call->sp;
    caller_trace(task, &hold->taken, call);
    if (kind != PROMISE_QUEUED_WRITER) STUDY(TAKEN, task, lock, call);
}

NOINLINE void self_forget_slowly(struct task *task, uintptr_t lock) {
    if (task) hold_forget(task, lock);
    STUDY(FORGET, task, lock, NULL);
}
