/* What may end a sleep although no thread of the process is going to. A proof must rule these out.
 * Each answer errs towards "may" where the kernel will not say. */
#pragma once

#include "shim/shared/thread_states.h"

/* Whether the process has an io_uring, or a ring of the kernel's older AIO. Their requests write
 * memory and descriptors, and wake futexes, long after the thread that made them has gone to sleep
 * or ended. */
bool hidden_wakers_in_ring(uint32_t tid);

/* Whether the thread sleeps with no timeout, in a call that any earlier wake-up would have ended by
 * now: a futex wait, or a read of a pipe, an eventfd or a Unix socket. Data for TCP or a terminal
 * may still be on its way. */
bool hidden_wakers_none_in_flight(const struct thread_state *thread);

/* Whether a child of this thread was cloned with its memory, and so can wake its private futexes.
 */
bool hidden_wakers_in_child(uint32_t tid);

/* The same for its parent process. */
bool hidden_wakers_in_parent(uint32_t tid);
