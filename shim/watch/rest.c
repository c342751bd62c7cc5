#include "shim/watch/rest.h"

#include "shim/shared/hidden_wakers.h"

#include <sys/syscall.h>

enum rest rest_of(struct task *waiter, const struct wait *wait, struct watch *own) {
    if (waiter == self_task)
        return own && own->is_ready && !own->done && !watch_is_ready(own) ? REST_ASLEEP
                                                                          : REST_UNPROVED;
    struct thread_state thread = thread_state_read_call(LOAD(waiter->tid, relaxed));
    if (thread.activity == THREAD_RUNNING || thread.activity == THREAD_PAUSED) return REST_MOVING;
    if (thread.call == SYS_futex &&
        !hidden_wakers_none_for(&thread, wait, &(struct kernel_queues){0}))
        return REST_UNPROVED;
    /* A stopped thread shows its last call too, whether or not it has been woken. So does one that
     * is blocked for a moment on its way into the wait. */
    struct array scratch = {0};
    thread = thread_state_read_steady(thread.tid, &scratch);
    array_free(&scratch);
    if (thread.activity == THREAD_GONE || thread.activity == THREAD_UNREADABLE)
        return REST_UNPROVED;
    if (thread.activity != THREAD_ASLEEP) return REST_MOVING;
    return hidden_wakers_none_for(&thread, wait, &(struct kernel_queues){0}) ? REST_ASLEEP
                                                                             : REST_UNPROVED;
}
