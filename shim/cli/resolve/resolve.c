#include "shim/cli/resolve/resolve.h"

#include "shim/cli/resolve/gil.h"
#include "shim/cli/resolve/glibc_lock.h"
#include "shim/cli/resolve/interruptions.h"
#include "shim/cli/resolve/library_wait.h"
#include "shim/cli/resolve/resolver.h"
#include "shim/cli/source/descriptors.h"

static bool is_held_by_debugger(const struct thread *thread) {
    return thread->kernel.traced || thread->kernel.activity == THREAD_STOPPED;
}

/* A published wait outlasts its cause: it stays while a signal handler runs, or until a woken
 * thread gets a processor. So the kernel has to show the thread asleep, unless its wait goes on
 * awake. */
static void resolve_owners(struct process *process, bool checks_frames) {
    struct map locks = {0};
    FOR_EACH (thread, process->threads) glibc_lock_resolve(thread, checks_frames, &locks);
    gil_resolve(process);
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

static void start_sleep(struct thread *thread) {
    thread->sleep.needs = NEEDS_ANY;
    thread->sleep.limit =
        system_calls_identify(&thread->kernel).is_timed ? LIMIT_TIMED : LIMIT_FOREVER;
    if (is_held_by_debugger(thread))
        thread->sleep.openings |= OPEN_DEBUGGER;
    else if (thread->kernel.activity != THREAD_ASLEEP || thread->was_woken)
        thread->sleep.openings |= OPEN_UNSURE;
}

static bool plainly_moves(const struct process *process) {
    FOR_EACH (thread, process->threads)
        if (!system_calls_is_in_one(&thread->kernel) || thread->sleep.limit == LIMIT_TIMED ||
            thread->sleep.openings)
            return true;
    return false;
}

/* Many threads may wait on one large epoll set. */
static bool share_sleep(struct resolver *resolver, struct map *first_waiters,
                        struct thread *thread) {
    if (resolver->call.kind != CALL_EPOLLS) return false;
    struct map_key set = MAP_NUMBERS((uint32_t)thread->kernel.arguments[0]);
    const struct thread *first = map_get(first_waiters, set);
    if (!first) {
        map_put(resolver->snapshot->arena, first_waiters, set, thread);
        return false;
    }
    thread->descriptors = first->descriptors;
    thread->descriptor_count = first->descriptor_count;
    thread->epoll_sets = first->epoll_sets;
    thread->sleep.resources = first->sleep.resources;
    return true;
}

/* A process that plainly moves is in no proof, so its descriptors only matter for a report. */
static void resolve_sleeps(struct process *process, bool wants_names,
                           struct open_files *open_files) {
    FOR_EACH (thread, process->threads)
        if (system_calls_is_in_one(&thread->kernel)) start_sleep(thread);
    bool moves = plainly_moves(process);
    struct map first_waiters = {0};
    struct resolver resolver = {.snapshot = process->snapshot,
                                .source = process->source,
                                .wants_names = wants_names,
                                .open_files = moves && !wants_names ? NULL : open_files};
    FOR_EACH (thread, process->threads) {
        resolver.call = system_calls_identify(&thread->kernel);
        if (!system_calls_is_in_one(&thread->kernel) || (resolver.call.is_timed && !wants_names) ||
            share_sleep(&resolver, &first_waiters, thread))
            continue;
        descriptors_read(thread, moves ? NULL : open_files);
#define RESOLVER_CALL(id, name, function) function(&resolver, thread);
        RESOURCE_TABLE(RESOLVER_CALL)
    }
    interruptions_resolve(process);
}

void resolve_process(struct process *process, unsigned parts, struct open_files *open_files) {
    if (process->source->obstacle) return;
    if (parts & (RESOLVE_OWNERS | RESOLVE_OWNERS_UNCHECKED))
        resolve_owners(process, parts & RESOLVE_OWNERS);
    if (parts & RESOLVE_SLEEPS) resolve_sleeps(process, parts & RESOLVE_NAMES, open_files);
}

bool resolve_sees_a_lock(const struct process *process) {
    FOR_EACH (thread, process->threads)
        if (thread->awaits_gil || glibc_lock_may_be_awaited(thread)) return true;
    return false;
}
