#include "task.h"

#include "hold.h"
#include "pool.h"
#include "promise.h"

static uint32_t take_record(void) {
    uint64_t head = LOAD(core.free_tasks, acquire); /* pairs with the CAS in task_unpin */
    while ((uint32_t)head) {
        uint32_t index = (uint32_t)head, next = LOAD(task_at(index)->next_free, relaxed);
        if (CAS(core.free_tasks, head, slab_next_head(head, next))) return index;
    }
    return slab_take(&core.tasks, sizeof(struct task));
}

static uint32_t next_number(void) { return ADD(core.numbers, 1, relaxed) + 1; }

struct task *task_create(void) {
    uint32_t index = take_record();
    if (!index) return NULL;
    struct task *task = task_at(index);
    if (!task->index) task->index = index;
    task->exiting = task->pinning = false;
    task->owed = 0;
    task->awaited = 0;
    task->stack_low = task->stack_high = 0;
    task->identity = (struct identity){.number = next_number()};
    task->holds = LIST_OVER(task->first_holds);
    STORE(task->cancelled, 0, relaxed);
    STORE(task->pins, 1, relaxed);
    return task;
}

void task_start(struct task *task, uintptr_t handle, uint32_t tid) {
    task->identity.tid = tid;
    STORE(task->tid, tid, relaxed);
    STORE(task->handle, handle, release); /* pairs with task_find */
    hold_take(task, handle, PROMISE_THREAD, &(struct trail){0});
}

void task_end(struct task *task) {
    pool_leave_all(task);
    hold_abandon_all(task);
    STORE(task->handle, 0, relaxed);
    STORE(task->tid, 0, relaxed);
    list_free(&task->moves);
    list_free(&task->jobs);
    task_unpin(task);
}

void task_unpin(struct task *task) {
    if (ADD(task->pins, UINT32_MAX, acq_rel) != 1) return; /* pairs with the other unpins */
    list_free(&task->holds); /* kept until now, as it says where abandoned locks were taken */
    uint64_t head = LOAD(core.free_tasks, relaxed);
    do {
        STORE(task->next_free, (uint32_t)head, relaxed);
    } while (!CAS(core.free_tasks, head, slab_next_head(head, task->index)));
}

struct task *task_find(uintptr_t handle, bool *starting) {
    for (uint32_t index = task_last(); index; index--) {
        uintptr_t found = LOAD(task_at(index)->handle, acquire);
        if (found == handle) return task_at(index);
        *starting |= found == TASK_STARTING;
    }
    return NULL;
}

void task_after_fork(struct task *survivor, uint32_t tid) {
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
        task_end(task);
    }
    core.first_number = LOAD(core.numbers, relaxed) + 1;
    if (!survivor) return;
    hold_after_fork(survivor);
    survivor->identity.number = next_number();
    survivor->identity.tid = tid;
    STORE(survivor->tid, tid, relaxed);
}
