#include "shim/cli/model/snapshot.h"

#include "shim/shared/remote_waits.h"

#include <stdlib.h>

struct snapshot *snapshot_new(struct arena *arena) {
    return ARENA_NEW(arena, struct snapshot, .arena = arena);
}

struct process *snapshot_add_process(struct snapshot *snapshot, pid_t pid) {
    struct process *process = ARENA_NEW(snapshot->arena, struct process, .snapshot = snapshot,
                                        .index = snapshot->processes.count, .pid = pid);
    return LIST_ADD(snapshot->arena, snapshot->processes, process);
}

struct process *snapshot_find_process(const struct snapshot *snapshot, pid_t pid) {
    FOR_EACH (process, snapshot->processes)
        if (process->pid == pid) return process;
    return NULL;
}

static struct thread *add_thread(struct process *process, thread_list *list) {
    struct snapshot *snapshot = process->snapshot;
    struct thread *thread = arena_alloc(snapshot->arena, sizeof *thread);
    thread->index = snapshot->threads.count;
    thread->process = process;
    thread->call = NO_CALL;
    LIST_ADD(snapshot->arena, snapshot->threads, thread);
    return LIST_ADD(snapshot->arena, *list, thread);
}

struct thread *process_add_thread(struct process *process, const struct thread_state *kernel) {
    struct thread *thread = add_thread(process, &process->threads);
    thread->kernel = *kernel;
    thread->registers = (struct registers){.pc = kernel->pc, .sp = kernel->sp};
    return thread;
}

struct thread *process_add_ended_thread(struct process *process, uint32_t tid, uint32_t number) {
    FOR_EACH (thread, process->ended)
        if ((tid || number) && thread->kernel.tid == tid && thread->number == number) return thread;
    struct thread *thread = add_thread(process, &process->ended);
    thread->has_ended = true;
    thread->kernel = (struct thread_state){.tid = tid, .inner_tid = tid, .call = THREAD_NO_CALL};
    thread->number = number;
    return thread;
}

/* Ids wrap round, so one below the main thread's is younger than any above it. */
static int by_age(const void *one, const void *other) {
    const struct thread *first = *(struct thread *const *)one,
                        *second = *(struct thread *const *)other;
    uint32_t oldest = second->process->main_inner_tid, left = first->kernel.inner_tid - oldest,
             right = second->kernel.inner_tid - oldest;
    return (left > right) - (left < right);
}

void process_sort_threads(struct process *process) {
    process->main_inner_tid = (uint32_t)process->pid;
    FOR_EACH (thread, process->threads)
        if (thread->kernel.tid == (uint32_t)process->pid)
            process->main_inner_tid = thread->kernel.inner_tid;
    if (process->threads.count)
        qsort(process->threads.items, process->threads.count, sizeof(void *), by_age);
}

struct thread *process_find_thread(const struct process *process, uint32_t inner_tid) {
    struct thread wanted, *key = &wanted;
    wanted.kernel.inner_tid = inner_tid;
    struct thread **found =
        process->threads.count
            ? bsearch(&key, process->threads.items, process->threads.count, sizeof(void *), by_age)
            : NULL;
    return found ? *found : NULL;
}

struct resource *snapshot_add_resource(struct snapshot *snapshot, int kind,
                                       enum evidence evidence) {
    struct resource *resource =
        ARENA_NEW(snapshot->arena, struct resource, .index = snapshot->resources.count,
                  .kind = kind, .evidence = evidence, .needs = NEEDS_ANY, .stream_descriptor = -1);
    return LIST_ADD(snapshot->arena, snapshot->resources, resource);
}

void resource_add_waker(struct snapshot *snapshot, struct resource *resource, struct waker waker) {
    LIST_ADD(snapshot->arena, resource->wakers, arena_copy(snapshot->arena, &waker, sizeof waker));
}

void snapshot_connect(struct snapshot *snapshot) {
    FOR_EACH (resource, snapshot->resources)
        FOR_EACH (waker, resource->wakers) {
            if (waker->pid) waker->process = snapshot_find_process(snapshot, waker->pid);
            if (!waker->tid) continue;
            FOR_EACH (thread, snapshot->threads)
                if (!thread->has_ended && thread->kernel.tid == waker->tid) waker->thread = thread;
        }
}

bool waker_is_peer(const struct waker *waker, const struct process *own) {
    return waker->pid && waker->pid != own->pid && !waker->is_indirect;
}

bool process_is_reported(const struct process *process) {
    FOR_EACH (thread, process->threads)
        if (thread->reported_by_library || thread->reported_by_command) return true;
    return process->is_reported;
}

struct resource *thread_unwrapped_lock(const struct thread *thread) {
    FOR_EACH (resource, thread->wait.resources)
        if (resource->evidence == EVIDENCE_LAYOUT) return resource;
    return NULL;
}

bool thread_is_plainly_free(const struct thread *thread) {
    const struct thread_wait *sleep = &thread->sleep;
    unsigned plain = OPEN_OUTSIDE | OPEN_DEBUGGER | OPEN_UNSURE |
                     (thread->process->snapshot->is_self_contained ? 0 : OPEN_TO_ANYONE);
    FOR_EACH (resource, sleep->resources)
        if (resource->openings & plain) return true;
    return !sleep->resources.count || sleep->openings & plain || sleep->limit == LIMIT_TIMED;
}

bool thread_sleeps_in_plain_futex(const struct thread *thread) {
    return thread_state_in_futex(&thread->kernel) && !thread->sleep.openings &&
           thread->sleep.resources.count == 1;
}

bool thread_waits_awake(const struct thread *thread) {
    const struct wait *wait = &thread->published;
    return thread->sequence && !thread_unwrapped_lock(thread) &&
           (wait->call == WAIT_BLOCK || wait->timed || kinds_wait_is(wait->call, SPINS));
}

/* Where the library says what a thread waits for, its system call adds nothing. */
bool thread_depends_on(const struct thread *thread, const struct resource *resource) {
    if (resource->kind == RESOURCE_SHARED_MEMORY) return true;
    return (!thread->sequence || thread->published.call == WAIT_BLOCK) &&
           (resource->kind == RESOURCE_CHILD || thread->descriptor_count <= DESCRIPTORS_SHOWN);
}

void resource_add_edges(struct arena *arena, edge_list *edges, const struct resource *resource,
                        const struct process *process) {
    size_t room = remote_most_shown(resource->kind);
    FOR_EACH (waker, resource->wakers) {
        if (!waker->thread && !waker->tid && !waker_is_peer(waker, process)) continue;
        if (!room--) break;
        LIST_ADD(arena, *edges, ARENA_NEW(arena, struct edge, resource, waker));
    }
}

void snapshot_add_edges(struct snapshot *snapshot) {
    FOR_EACH (thread, snapshot->threads) {
        FOR_EACH (resource, thread->wait.resources)
            resource_add_edges(snapshot->arena, &thread->edges, resource, thread->process);
        FOR_EACH (resource, thread->sleep.resources)
            if (thread_depends_on(thread, resource))
                resource_add_edges(snapshot->arena, &thread->edges, resource, thread->process);
    }
}

const struct thread *waker_thread_to_show(const struct waker *waker) {
    if (waker->thread || !waker->process) return waker->thread;
    FOR_EACH (thread, waker->process->described)
        if (thread->entry->fate == FATE_ALIVE) return thread;
    return NULL;
}
