#include "shim/watch/self.h"

#include "shim/platform/glibc.h"

THREAD_LOCAL struct task *self_task, *self_quick;

bool self_has_wide_vectors;

static bool short_paths;

void self_bind(struct task *task) {
    self_task = task;
    self_quick = short_paths ? task : NULL;
}

void self_allow_short_paths(void) {
    short_paths = !study_is_on && glibc_knows(CHECK_DIRECT);
    self_has_wide_vectors = glibc_has_wide_vectors();
    self_bind(self_task);
}

void self_trace_call(const struct task *task, struct trail *trail, const struct call *call) {
    if (task && self_can_trace(task, call->sp))
        self_trace(trail, call->pc, call->sp, call->fp);
    else
        *trail = (struct trail){.pc = call->pc};
}

__attribute__((no_sanitize("address"))) void
self_trace_creation(const struct task *task, struct identity *child, const struct call *call) {
    self_trace_call(task, &child->created, call);
    const uintptr_t *deeper = (const uintptr_t *)call->sp + TRAIL_WORDS;
    for (int i = 0; i < DEEPER_WORDS && self_is_own_stack(task, call->sp) &&
                    (uintptr_t)&deeper[i + 1] <= task->stack_high;
         i++)
        child->deeper[i] = (uint32_t)deeper[i];
}

void self_take(struct task *task, uintptr_t lock, enum promise_kind kind, const struct call *call) {
    struct hold *hold = task ? hold_take(task, lock, kind) : NULL;
    if (!hold) return;
    if (kind == PROMISE_READ_LOCK) hold->serial = glibc_rwlock_serial((pthread_rwlock_t *)lock);
    if (kind == PROMISE_ONCE) hold->frame = (uint32_t)call->sp;
    self_trace_call(task, &hold->taken, call);
    if (kind != PROMISE_QUEUED_WRITER) STUDY(TAKEN, task, lock, call);
}

NOINLINE int self_take_slowly(uintptr_t lock, enum promise_kind kind, uintptr_t pc, uintptr_t sp,
                              uintptr_t fp) {
    self_take(self_task, lock, kind, SLOW_CALLER);
    return 0;
}

void self_forget(struct task *task, uintptr_t lock) {
    if (task) hold_forget(task, lock);
    STUDY(FORGET, task, lock, NULL);
}
