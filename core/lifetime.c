#include "core/lifetime.h"

#include "core/base/sys.h"
#include "core/detect/abandoned.h"
#include "core/model/hold.h"
#include "core/model/hold_index.h"
#include "core/model/pool.h"
#include "core/share.h"

void lifetime_start(struct task *task, uintptr_t handle, uint32_t tid) {
    task->identity.tid = tid;
    STORE(task->tid, tid, relaxed);
    STORE(task->handle, handle, release); /* pairs with task_find */
    struct hold *end = hold_take(task, handle, PROMISE_THREAD);
    if (end) end->taken.pc = 0;
}

void lifetime_end(struct task *task) {
    share_leave(task, 0);
    pool_leave_all(task);
    abandoned_leave_holds(task);
    hold_index_free(task);
    STORE(task->handle, 0, relaxed);
    STORE(task->tid, 0, relaxed);
    array_free(&task->moves);
    array_free(&task->jobs);
    task_release(task);
}

unsigned lifetime_after_fork(struct task *survivor, uint32_t tid) {
    unsigned lost = 0;
    core_disrupt();
    /* No wait may be left when the first lock is abandoned, or it would count as a waiter. */
    for (uint32_t index = task_last(); index; index--) {
        struct task *task = task_at(index);
        if (task != survivor && task_is_waiting(task)) ADD(task->sequence, 1, relaxed);
    }
    for (uint32_t index = task_last(); index; index--) {
        struct task *task = task_at(index);
        if (task == survivor || !LOAD(task->handle, relaxed)) continue;
        task->identity.fate = FATE_LOST_IN_FORK;
        /* Its holds may lie on a stack that the child does not get. */
        if (task->holds.count && sys_compare((uintptr_t)task->holds.items, 0) == SYS_UNREADABLE)
            task->holds.count = 0;
        task->shares.count = 0; /* its teams are the parent's */
        lost++;
        lifetime_end(task);
    }
    core.first_number = LOAD(core.numbers, relaxed) + 1;
    if (!survivor) return lost;
    hold_after_fork(survivor);
    survivor->identity.number = task_next_number();
    survivor->identity.tid = tid;
    STORE(survivor->tid, tid, relaxed);
    return lost;
}
