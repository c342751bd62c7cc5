#include "shim/watch/self.h"

THREAD_LOCAL struct task *self_task;

void self_trace(const struct task *task, struct trail *trail, uintptr_t fp) {
    uintptr_t below = (uintptr_t)__builtin_frame_address(0);
    int count = 0;
    /* Code without frame pointers leaves any value in the register; only the thread's own stack is
     * safe to read. */
    while (count < TRAIL_CALLERS && self_is_own_stack(task, below) &&
           fp - below < SELF_LARGEST_FRAME && fp + 2 * sizeof fp <= task->stack_high &&
           fp % sizeof fp == 0) {
        intptr_t distance = (intptr_t)(((const uintptr_t *)fp)[1] - trail->pc);
        if (distance != (int32_t)distance) break;
        trail->callers[count++] = (int32_t)distance;
        below = fp + sizeof fp;
        fp = *(const uintptr_t *)fp;
    }
    if (count < TRAIL_CALLERS) trail->callers[count] = 0;
}

struct hold *self_take(struct task *task, uintptr_t lock, enum promise_kind kind, uintptr_t pc,
                       uintptr_t fp) {
    if (!task) return NULL;
    struct trail taken = {.pc = pc};
    self_trace(task, &taken, fp);
    return hold_take(task, lock, kind, &taken);
}
