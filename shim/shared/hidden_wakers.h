/* What may end a sleep although no thread of the process is going to. A proof must rule these out.
 * Where the kernel will not say, each answer assumes that the sleep may end. */
#pragma once

#include "core/model/records.h"
#include "shim/shared/thread_states.h"

/* Whether the process has an io_uring. Its requests write memory and descriptors, and wake futexes,
 * long after the thread that made them has gone to sleep or ended. A ring with neither a descriptor
 * nor a mapping cannot be seen, so a futex that it wakes may be a false stall. */
bool hidden_wakers_in_ring(uint32_t tid);

/* The same for the kernel's older asynchronous I/O, which can signal an eventfd. */
bool hidden_wakers_in_aio(uint32_t tid);

/* Whether a process has either kind of asynchronous I/O. That is slow to read, so one reading may
 * serve for all the threads whose states were read before it. It starts as zeroes. */
struct kernel_queues {
    bool are_known, has_ring, has_aio;
};

/* Whether the thread sleeps on the object of its published wait, with no wake-up on its way. A
 * condvar's waiter that sleeps on anything else has been woken, and wants its mutex. A block may
 * sleep on anything. */
bool hidden_wakers_none_for(const struct thread_state *thread, const struct wait *wait,
                            struct kernel_queues *queues);

/* Whether a child of this thread was cloned with its memory, and so can wake its private futexes.
 */
bool hidden_wakers_in_child(uint32_t tid);

/* The same for its parent process. */
bool hidden_wakers_in_parent(uint32_t tid);
