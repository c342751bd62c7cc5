#include "core/model/task.h"

static uint32_t read_link(uint32_t index) { return LOAD(task_at(index)->next_free, relaxed); }

static void write_link(uint32_t index, uint32_t next) {
    STORE(task_at(index)->next_free, next, relaxed);
}

struct task *task_create(void) {
    uint32_t index = free_list_pop(&core.free_tasks, read_link);
    if (!index && (index = slab_take(&core.tasks, sizeof(struct task))))
        task_at(index)->index = index;
    if (!index) return NULL;
    struct task *task = task_at(index);
    task->exiting = task->holds_condvar_mutex = false;
    task->owed = task->listed_holds = 0;
    task->last_sent = NULL;
    task->awaited = task->last_claim_set = 0;
    task->shares = ARRAY_OVER(task->first_shares);
    task->stack_size = task->stack_high = task->wake_ups = 0;
    task->identity = (struct identity){.number = task_next_number()};

    STORE(task->cancelled, 0, relaxed);
    STORE(task->references, 1, relaxed);
    return task;
}

void task_release(struct task *task) {
    if (ADD(task->references, UINT32_MAX, acq_rel) != 1) return; /* pairs with the other releases */
    array_free(&task->holds); /* kept until now, as it says where abandoned locks were taken */
    free_list_push(&core.free_tasks, task->index, write_link);
}

struct task *task_find(uintptr_t handle, bool *starting) {
    for (uint32_t index = task_last(); index; index--) {
        uintptr_t found = LOAD(task_at(index)->handle, acquire);
        if (found == handle) return task_at(index);
        *starting |= found == TASK_STARTING;
    }
    return NULL;
}
