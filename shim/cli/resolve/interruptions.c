#include "shim/cli/resolve/interruptions.h"

#include "shim/cli/resolve/glibc_lock.h"
#include "shim/cli/source/live.h"
#include "shim/shared/proc.h"

#include <linux/futex.h>

/* A handler or a ring may post a semaphore, or change a word that vow knows nothing about. Neither
 * may unlock a mutex or signal a condvar. */
static bool may_be_interrupted(struct thread *thread) {
    glibc_lock_find_call(thread);
    return thread->call == NO_CALL || kinds_wait_is(thread->call, HANDLER_MAY_WAKE);
}

/* A join and libstdc++'s waits use the operation for shared memory on private memory. */
static bool strangers_may_wake(const struct thread *thread, const struct interruptions *found) {
    const struct thread_state *kernel = &thread->kernel;
    if (found->shares_memory) return true;
    FOR_EACH (resource, thread->sleep.resources)
        if (resource->kind == RESOURCE_SHARED_MEMORY) return false;
    return !(kernel->arguments[1] & FUTEX_PRIVATE_FLAG) &&
           proc_is_shared(found->maps, kernel->arguments[0]);
}

/* A handler for SIGALRM is mostly there to jump out of a wait, whichever that is. */
static unsigned openings_of(struct thread *thread, const struct interruptions *found) {
    unsigned openings =
                 (found->has_timer ? OPEN_TIMER : 0) | (found->handles_alarm ? OPEN_HANDLER : 0),
             interrupters = (found->has_handler ? OPEN_HANDLER : 0) |
                            (found->has_io_uring ? OPEN_IO_URING : 0);
    if (!thread_state_in_futex(&thread->kernel)) return openings | interrupters;
    if (strangers_may_wake(thread, found)) return openings | interrupters | OPEN_SHARED_MEMORY;
    return openings |
           (!found->has_timer && interrupters && may_be_interrupted(thread) ? interrupters : 0);
}

/* One thread that can move frees all the others of its process. Reading the rest would then cost
 * many system calls, and change nothing.
 *
 * A timer with no handler only ends the process. In a program whose threads have all stalled in
 * futexes, that is a test's watchdog, and the stall is the better report. But the child of a fork
 * may well be meant to end so. */
void interruptions_resolve(struct process *process) {
    bool any_futex = false;
    if (!process->has_all_threads || !process->threads.count) return;
    FOR_EACH (thread, process->threads) {
        if (thread_is_plainly_free(thread)) return;
        any_futex |= thread_state_in_futex(&thread->kernel);
    }
    struct interruptions *found = &process->source->interruptions;
    if (!found->maps) *found = live_read_interruptions(process, any_futex);
    unsigned timers = (found->has_other_timer ? OPEN_OTHER_TIMER : 0) |
                      (found->may_hide_timer ? OPEN_HIDDEN_WAKER : 0);
    FOR_EACH (thread, process->threads) {
        thread->sleep.openings |= openings_of(thread, found);
        if (process->source->is_forked || !thread_sleeps_in_plain_futex(thread))
            thread->sleep.openings |= timers;
    }
}
