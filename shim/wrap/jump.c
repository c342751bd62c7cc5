/* Calls that leave a stack frame without returning or unwinding. An initialiser that the thread was
 * running may never end, or may end on another thread, so it no longer counts as this one's. */
#include "shim/watch/self.h"
#include "shim/wrap/once.h"
#include "shim/wrap/pass_through.h"

#define JUMP(name)                                                                                 \
    BEFORE(name)(void) {                                                                           \
        once_end_wait();                                                                           \
        if (self_task && self_task->has_initialiser) leave_initialisers(self_task);                \
        return real_get(REAL_##name);                                                              \
    }                                                                                              \
    PASS_THROUGH(name)

static void leave_initialisers(struct task *task) {
    task->has_initialiser = false;
    hold_drop_all(task, IS_IN_A_FRAME);
}

JUMP(longjmp);
JUMP(_longjmp);
JUMP(siglongjmp);
JUMP(__longjmp_chk);
JUMP(setcontext);
JUMP(swapcontext);
