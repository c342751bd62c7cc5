#include "shim/cli/resolve/interruptions.h"

#include "shim/cli/resolve/glibc_lock.h"
#include "shim/cli/source/live.h"
#include "shim/shared/proc.h"

#include <linux/futex.h>

static bool is_plainly_open(const struct thread_wait *sleep) {
    FOR_EACH (resource, sleep->resources)
        if (resource->openings & OPEN_OUTSIDE) return true;
    return !sleep->resources.count || sleep->openings || sleep->limit == LIMIT_TIMED;
}

/* A handler or a ring may post a semaphore, or change a word that vow knows nothing about. Neither
 * may unlock a mutex or signal a condvar. */
static bool may_be_interrupted(struct thread *thread) {
    glibc_lock_find_call(thread);
    return thread->call == NO_CALL || kinds_wait_is(thread->call, HANDLER_MAY_WAKE);
}

static unsigned openings_of(struct thread *thread, const struct interruptions *found) {
    const struct thread_state *kernel = &thread->kernel;
    unsigned openings = found->has_timer ? OPEN_TIMER : 0,
             interrupters = (found->has_handler ? OPEN_HANDLER : 0) |
                            (found->has_io_uring ? OPEN_IO_URING : 0);
    if (!thread_state_in_futex(kernel)) return openings | interrupters;
    /* A join and libstdc++'s waits use the operation for shared memory on private memory. */
    if (found->shares_memory || (!(kernel->arguments[1] & FUTEX_PRIVATE_FLAG) &&
                                 proc_is_shared(found->maps, kernel->arguments[0])))
        return openings | interrupters | OPEN_SHARED_MEMORY;
    return openings | (!openings && interrupters && may_be_interrupted(thread) ? interrupters : 0);
}

/* One thread that can move frees all the futexes of its process. Reading the rest would then cost
 * many system calls, and change nothing. */
void interruptions_resolve(struct process *process) {
    bool only_futexes = true;
    if (!process->has_all_threads || !process->threads.count) return;
    FOR_EACH (thread, process->threads) {
        if (is_plainly_open(&thread->sleep)) return;
        only_futexes &= thread_state_in_futex(&thread->kernel);
    }
    struct interruptions *found = &process->source->interruptions;
    if (!found->maps) *found = live_read_interruptions(process, only_futexes);
    FOR_EACH (thread, process->threads) thread->sleep.openings |= openings_of(thread, found);
}
