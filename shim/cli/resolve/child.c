/* A wait for a child to end: in wait4 and its like, on a pidfd, or for SIGCHLD, as shells and make
 * have it. */
#include "shim/cli/resolve/resolver.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/wait.h>

static bool has_signal(uint64_t signals, int number) { return signals >> (number - 1) & 1; }

/* The one child that it waits for, by the id that its process knows it by; or 0 for any. */
static uint32_t awaited_child(const struct thread_state *thread) {
    int pid = thread->call == SYS_wait4 ? (int)thread->arguments[0]
              : thread->call == SYS_waitid && (int)thread->arguments[0] == P_PID
                  ? (int)thread->arguments[1]
                  : 0;
    return pid > 0 ? (uint32_t)pid : 0;
}

/* Debuggers use this flag. hidden_users.c looks for the tracees of those that do not. */
static bool may_await_tracees(const struct thread_state *thread) {
    return thread->arguments[thread->call == SYS_wait4 ? 2 : 3] & __WALL;
}

/* A subreaper adopts those whose parents end, and nothing shows who is one. */
static void add_descendants(struct resolver *resolver, struct resource *resource,
                            const struct user *parent, size_t depth) {
    FOR_EACH (child, parent->children) {
        if (!child->has_ended) resolver_add_process(resolver, resource, child, true);
        /* Ids that were reused during the listing could make a circle of parents. */
        if (depth < resolver->open_files->users.count)
            add_descendants(resolver, resource, child, depth + 1);
    }
}

/* Returns whether it found any, and no zombie among them: that would have ended a plain wait. */
static bool add_children(struct resolver *resolver, struct resource *resource, uint32_t wanted,
                         bool is_indirect) {
    const struct user *parent = open_files_user(resolver->open_files, resolver->source->pid);
    if (!parent) return false;
    struct array scratch = {0};
    bool has_zombie = false;
    FOR_EACH (child, parent->children) {
        if (wanted && (uint32_t)child->pid != wanted &&
            thread_state_read((uint32_t)child->pid, &scratch).inner_tid != wanted)
            continue;
        has_zombie |= child->has_ended && (wanted || child->group == parent->group);
        if (!child->has_ended) resolver_add_process(resolver, resource, child, is_indirect);
        if (!wanted) add_descendants(resolver, resource, child, 0);
    }
    array_free(&scratch);
    return resource->wakers.count > 1 && !has_zombie;
}

static struct resource *add_child(struct resolver *resolver, struct thread *thread) {
    struct resource *child = resolver_add(resolver, thread, RESOURCE_CHILD, 0);
    child->name = "end";
    child->peers_searched = resolver->open_files;
    resolver_close(resolver, child);
    return child;
}

static void resolve_wait(struct resolver *resolver, struct thread *thread) {
    const struct thread_state *kernel = &thread->kernel;
    struct resource *child = add_child(resolver, thread);
    if (child->peers_searched &&
        (!add_children(resolver, child, awaited_child(kernel), false) || may_await_tracees(kernel)))
        child->openings = OPEN_OUTSIDE;
}

/* sigwait takes signals that need no handler, so a timer for any of them ends it too. */
static bool sigwait_is_for_child(const struct source *source, const struct thread_state *thread) {
    uint64_t set;
    struct array scratch = {0};
    bool is = source->is_live &&
              memory_read_all(&source->memory, thread->arguments[0], &set, sizeof set) &&
              has_signal(set, SIGCHLD) && !has_signal(set, SIGALRM) &&
              !thread_states_have_timer(thread->tid, set, &scratch);
    array_free(&scratch);
    return is;
}

/* Any other process may send the signal too. Among several threads, it says little about any one of
 * them. */
static void resolve_sigchld(struct resolver *resolver, struct thread *thread) {
    struct resource *child = add_child(resolver, thread);
    child->openings |= OPEN_HANDLER;
    if (child->peers_searched) add_children(resolver, child, 0, thread->process->threads.count > 1);
}

static void resolve_pidfd(struct resolver *resolver, struct thread *thread,
                          struct descriptor *descriptor) {
    struct resource *child = resolver_take_descriptor(resolver, thread, descriptor, RESOURCE_CHILD);
    if (!child) return;
    char info[256];
    proc_read_fdinfo(thread->kernel.tid, (uint32_t)descriptor->number, info, sizeof info);
    const char *pid = text_past(info, "\nPid:");
    const struct user *user =
        pid && resolver->open_files
            ? open_files_user(resolver->open_files, (pid_t)strtol(pid, NULL, 10))
            : NULL;
    if (user) resolver_add_process(resolver, child, user, false);
    if (user || !resolver->open_files) resolver_close(resolver, child);
}

void resolve_child(struct resolver *resolver, struct thread *thread) {
    const struct thread_state *kernel = &thread->kernel;
    enum call_kind kind = resolver->call.kind;
    FOR_EACH (descriptor, thread->descriptors)
        if (!descriptor->resource && (text_equals(descriptor->target, "anon_inode:[pidfd]") ||
                                      text_after(descriptor->target, "pidfd:")))
            resolve_pidfd(resolver, thread, descriptor);
    if (kind == CALL_AWAITS_CHILD)
        resolve_wait(resolver, thread);
    else if (kernel->call == SYS_rt_sigtimedwait
                 ? sigwait_is_for_child(resolver->source, kernel)
                 : (kind == CALL_AWAITS_SIGNAL || kind == CALL_SELECTS) &&
                       has_signal(kernel->handled, SIGCHLD))
        resolve_sigchld(resolver, thread);
}
