/* The library's side of annotate/hunt.c: each basic block of such a build is a site. */
#include "shim/study/shake.h"
#include "shim/watch/self.h"
#include "shim/wrap/process.h"

typedef void block_hook(uintptr_t pc, uintptr_t sp, uintptr_t fp);

static void at_block(uintptr_t pc, uintptr_t sp, uintptr_t fp) {
    struct task *task = self_task;
    if (task && !study_is_busy() && !task_is_waiting(task))
        STUDY(BASIC_BLOCK, task, 0, (&(struct call){NULL, pc, sp, fp}));
}

/* Null unless there is a hunt or a plan. */
EXPORT block_hook *vow_hunt_entry_v1(void);

block_hook *vow_hunt_entry_v1(void) {
    process_start();
    if (!study_wants_more_sites()) return NULL;
    STORE(shake_delays()->has_blocks, true, relaxed);
    return at_block;
}
