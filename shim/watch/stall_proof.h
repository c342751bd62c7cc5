/* The proof that the caller's process can never be woken. It serves a bare preload, which has no
 * command to watch it from outside.
 *
 * 1. Every thread sleeps in a futex with no timeout, on memory that no other process shares: twice
 *    over, with no context switch in between. So they all slept at once, with no wake-up in flight.
 *    The kernel's count of threads shows that none was left out.
 * 2. No signal handler or io_uring can wake one. Either may post a semaphore or change an unknown
 *    futex word, so then only other kinds of wait count. With a timer set for a handler, none does.
 */
#pragma once

#include "shim/shared/thread_states.h"

enum stall_outlook {
    STALL_PROVED,
    STALL_NOT_YET, /* a thread is running, and may be about to block */
    STALL_UNPROVED
};

/* What `call_of` may answer besides a wait_call. */
enum { STALL_REFUSED = -1 };

struct stall_proof {
    uint32_t looker; /* the caller's own thread, which has not blocked yet */
    /* Asked about each thread, the looker too, between the two rounds. It may refuse the proof. */
    int (*call_of)(struct stall_proof *proof, const struct thread_state *thread);
    void *context;

    uint32_t obstacle;    /* the thread that stood in the way, or 0 */
    struct array threads; /* of struct thread_state, from the first round */
    struct array tids, scratch;
};

enum stall_outlook stall_proof_run(struct stall_proof *proof);
void stall_proof_free(struct stall_proof *proof);
