#include "shim/cli/resolve/resolve.h"

#include "shim/cli/resolve/glibc_lock.h"
#include "shim/cli/resolve/interruptions.h"
#include "shim/cli/resolve/library_wait.h"
#include "shim/cli/resolve/resolver.h"

static bool is_held_by_debugger(const struct thread *thread) {
    return thread->kernel.traced || thread->kernel.activity == THREAD_STOPPED;
}

/* A published wait outlasts its cause: it stays while a signal handler runs, or until a woken
 * thread gets a processor. So the kernel has to show the thread asleep, unless its wait goes on
 * awake. */
static void resolve_owners(struct process *process, bool checks_frames) {
    struct map locks = {0};
    FOR_EACH (thread, process->threads) glibc_lock_resolve(thread, checks_frames, &locks);
    library_wait_resolve(process);
    FOR_EACH (thread, process->threads) {
        bool goes_on_awake = thread_waits_awake(thread);
        bool is_asleep = thread_state_in_futex(&thread->kernel) && !thread->was_woken;
        if (!is_asleep && !goes_on_awake) thread->wait.openings |= OPEN_UNSURE;
        if (is_held_by_debugger(thread)) thread->wait.openings |= OPEN_DEBUGGER;
        thread->wait_token = core_hash(thread->sequence);
        if (!goes_on_awake || thread->must_stay_asleep)
            thread->wait_token += thread->kernel.switches;
    }
    FOR_EACH (thread, process->threads) glibc_lock_doubt_running_holder(thread);
}

static void resolve_sleep(struct resolver *resolver, struct thread *thread) {
    resolver->call = system_calls_identify(&thread->kernel);
    system_calls_read_descriptors(thread);
    thread->sleep.needs = NEEDS_ANY;
    thread->sleep.limit = resolver->call.is_timed ? LIMIT_TIMED : LIMIT_FOREVER;
    if (is_held_by_debugger(thread))
        thread->sleep.openings |= OPEN_DEBUGGER;
    else if (thread->kernel.activity != THREAD_ASLEEP || thread->was_woken)
        thread->sleep.openings |= OPEN_UNSURE;
#define RESOLVER_CALL(id, name, function) function(resolver, thread);
    RESOURCE_TABLE(RESOLVER_CALL)
}

void resolve_process(struct process *process, unsigned parts, struct open_files *open_files) {
    if (process->source->obstacle) return;
    if (parts & (RESOLVE_OWNERS | RESOLVE_OWNERS_UNCHECKED))
        resolve_owners(process, parts & RESOLVE_OWNERS);
    if (!(parts & RESOLVE_SLEEPS)) return;
    struct resolver resolver = {.snapshot = process->snapshot,
                                .source = process->source,
                                .wants_names = parts & RESOLVE_NAMES,
                                .open_files = open_files};
    FOR_EACH (thread, process->threads)
        if (system_calls_is_in_one(&thread->kernel)) resolve_sleep(&resolver, thread);
    interruptions_resolve(process);
}

bool resolve_sees_a_lock(const struct process *process) {
    FOR_EACH (thread, process->threads)
        if (glibc_lock_may_be_awaited(thread)) return true;
    return false;
}
