/* Builds snapshots by hand, for the tests of the analysis. */
#pragma once

#include "shim/cli/model/snapshot.h"

#include <linux/futex.h>
#include <sys/syscall.h>

static inline struct process *add_process(struct snapshot *snapshot, pid_t parent) {
    struct process *process =
        snapshot_add_process(snapshot, 100 * (pid_t)(snapshot->processes.count + 1));
    process->parent = parent;
    process->has_all_threads = true;
    process->report = report_new(snapshot->arena, FINDING_TIMEOUT);
    return process;
}

/* It is running, until it gets a wait. */
static inline struct thread *add_thread(struct process *process) {
    struct arena *arena = process->snapshot->arena;
    uint32_t tid = (uint32_t)process->pid + (uint32_t)process->threads.count;
    struct thread *thread = process_add_thread(
        process, &(struct thread_state){.tid = tid, .inner_tid = tid, .activity = THREAD_RUNNING});
    thread->entry = report_thread_new(arena, (long long)process->threads.count, tid);
    return LIST_ADD(arena, process->described, thread);
}

static inline struct resource *add_need(struct thread *thread, struct thread_wait *wait, int kind,
                                        enum evidence evidence, enum needs needs) {
    struct snapshot *snapshot = thread->process->snapshot;
    struct resource *resource = snapshot_add_resource(snapshot, kind, evidence);
    resource->needs = needs;
    return LIST_ADD(snapshot->arena, wait->resources, resource);
}

static inline void add_waker(struct resource *resource, struct thread *thread) {
    resource_add_waker(thread->process->snapshot, resource,
                       (struct waker){.thread = thread, .kind = resource->kind});
}

static inline struct resource *await_lock(struct thread *waiter, struct thread *holder,
                                          enum evidence evidence) {
    struct resource *lock = add_need(waiter, &waiter->wait, PROMISE_MUTEX, evidence, NEEDS_ALL);
    add_waker(lock, holder);
    return lock;
}

static inline void sleep_in_futex(struct thread *thread) {
    thread->kernel.activity = THREAD_ASLEEP;
    thread->kernel.call = SYS_futex;
    thread->kernel.arguments[1] = FUTEX_WAIT_PRIVATE;
    resource_add_waker(thread->process->snapshot,
                       add_need(thread, &thread->sleep, RESOURCE_FUTEX, EVIDENCE_KERNEL, NEEDS_ANY),
                       (struct waker){.process = thread->process});
}

static inline void await_child(struct thread *thread, struct process *child) {
    struct resource *end =
        add_need(thread, &thread->sleep, RESOURCE_CHILD, EVIDENCE_KERNEL, NEEDS_ANY);
    thread->kernel.activity = THREAD_ASLEEP;
    resource_add_waker(child->snapshot, end, (struct waker){.process = child, .pid = child->pid});
}
