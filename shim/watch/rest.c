#include "shim/watch/rest.h"

#include "shim/shared/hidden_wakers.h"

#include <semaphore.h>
#include <sys/syscall.h>

enum { G_COND_BYTES = 16 };

/* A condvar's waiter that sleeps on anything else has been woken, and wants its mutex. */
static bool sleeps_in(const struct thread_state *thread, const struct wait *wait) {
    if (wait->call == WAIT_BLOCK) return hidden_wakers_none_in_flight(thread);
    size_t size = wait->call == WAIT_SEMAPHORE ? sizeof(sem_t)
                  : wait->call == WAIT_G_COND  ? G_COND_BYTES
                                               : sizeof(pthread_cond_t);
    return thread_state_in_futex(thread) && thread->arguments[0] - wait->object < size;
}

enum rest rest_of(struct task *waiter, const struct wait *wait, struct watch *own) {
    if (waiter == self_task)
        return own && own->is_ready && !own->done && !watch_is_ready(own) ? REST_ASLEEP
                                                                          : REST_UNPROVED;
    struct thread_state thread = thread_state_read_call(LOAD(waiter->tid, relaxed));
    if (thread.activity == THREAD_RUNNING || thread.activity == THREAD_PAUSED) return REST_MOVING;
    if (thread.call == SYS_futex && !sleeps_in(&thread, wait)) return REST_UNPROVED;
    /* A stopped thread shows its last call too, whether or not it has been woken. So does one that
     * is blocked for a moment on its way into the wait. */
    struct array scratch = {0};
    thread = thread_state_read_steady(thread.tid, &scratch);
    array_free(&scratch);
    if (thread.activity == THREAD_GONE || thread.activity == THREAD_UNREADABLE)
        return REST_UNPROVED;
    if (thread.activity != THREAD_ASLEEP) return REST_MOVING;
    return sleeps_in(&thread, wait) ? REST_ASLEEP : REST_UNPROVED;
}
