/* Finds the threads that wait for Python's GIL.
 *
 * To the kernel such a thread has a timer: it wakes every 5 ms, asks the holder to let go, and
 * sleeps again. But it gets no further until the GIL is released. So its `kernel` is rewritten to
 * say what it amounts to: a sleep in a futex with no timeout, whose `switches` only change when the
 * GIL changes hands. All that compares two readings then works for it as for any other thread. */
#pragma once

#include "shim/cli/source/source.h"

/* Sets the process's `gil` and its threads' `awaits_gil`. Comes after the kernel's view of the
 * threads has been read, and before the library's records are. */
void gil_waits_read(struct process *process);

/* Whether the thread sleeps as one that waits for the GIL does. Many others do too. */
bool gil_waits_looks_alike(const struct thread_state *thread);
