#include "shim/watch/self.h"

THREAD_LOCAL struct task *self_task;

void self_trace_call(const struct task *task, struct trail *trail, const struct call *call) {
    if (task && self_can_trace(task, call->sp))
        self_trace(task, trail, call->pc, call->sp, call->fp);
    else
        *trail = (struct trail){.pc = call->pc};
}

struct hold *self_take(struct task *task, uintptr_t lock, enum promise_kind kind,
                       const struct call *call) {
    struct hold *hold = task ? hold_take(task, lock, kind) : NULL;
    if (hold) self_trace_call(task, &hold->taken, call);
    return hold;
}
