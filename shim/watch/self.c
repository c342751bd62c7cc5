#include "shim/watch/self.h"

#include "shim/platform/glibc.h"

THREAD_LOCAL struct task *self_task, *self_quick;

static bool short_paths;

void self_bind(struct task *task) {
    self_task = task;
    self_quick = short_paths ? task : NULL;
}

void self_allow_short_paths(void) {
    short_paths = !study_is_on && glibc_knows(CHECK_DIRECT) && glibc_has_vector_inserts();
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

void self_forget(struct task *task, uintptr_t lock) {
    if (task) hold_forget(task, lock);
    STUDY(FORGET, task, lock, NULL);
}
