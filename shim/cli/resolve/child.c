/* A wait for a child to end: in wait4 and its like, or for SIGCHLD, as shells and make have it. */
#include "shim/cli/resolve/resolver.h"
#include "shim/cli/source/process_status.h"

#include <signal.h>
#include <sys/syscall.h>
#include <sys/wait.h>

static bool has_sigchld(uint64_t signals) { return signals >> (SIGCHLD - 1) & 1; }

/* The one child that it waits for, by the id that its process knows it by; or 0 for any. */
static uint32_t awaited_child(const struct thread_state *thread) {
    int pid = thread->call == SYS_wait4 ? (int)thread->arguments[0]
              : thread->call == SYS_waitid && (int)thread->arguments[0] == P_PID
                  ? (int)thread->arguments[1]
                  : 0;
    return pid > 0 ? (uint32_t)pid : 0;
}

static void add_children(struct resolver *resolver, struct resource *resource, uint32_t wanted) {
    const struct array *all = &open_files_processes(resolver->open_files)->processes;
    struct array scratch = {0};
    for (uint32_t i = 0; i < all->count; i++) {
        const struct tree_process *child = (const struct tree_process *)all->items + i;
        if (child->parent == resolver->source->pid &&
            !process_status_has_ended(process_status_read(child->pid)) &&
            (!wanted || (uint32_t)child->pid == wanted ||
             thread_state_read((uint32_t)child->pid, &scratch).inner_tid == wanted))
            resolver_add_process(resolver, resource, child->pid);
    }
    array_free(&scratch);
}

/* sigwait takes signals that need no handler, so a timer for any of them ends it too. */
static bool sigwait_is_for_child(const struct source *source, const struct thread_state *thread) {
    uint64_t set;
    struct array scratch = {0};
    bool is = source->is_live &&
              memory_read_all(&source->memory, thread->arguments[0], &set, sizeof set) &&
              has_sigchld(set) && !thread_states_have_timer(thread->tid, set, &scratch);
    array_free(&scratch);
    return is;
}

void resolve_child(struct resolver *resolver, struct thread *thread) {
    const struct thread_state *kernel = &thread->kernel;
    enum call_kind kind = resolver->call.kind;
    bool by_handler =
        (kind == CALL_AWAITS_SIGNAL || kind == CALL_SELECTS) && has_sigchld(kernel->handled);
    bool awaits_child = kernel->call == SYS_rt_sigtimedwait
                            ? sigwait_is_for_child(resolver->source, kernel)
                            : kind == CALL_AWAITS_CHILD || by_handler;
    if (!awaits_child && !by_handler) return;
    struct resource *child = resolver_add(resolver, thread, RESOURCE_CHILD,
                                          awaits_child ? OPEN_OTHER_PROCESS : OPEN_OUTSIDE);
    child->name = "end";
    /* Among several threads, a handler for SIGCHLD says little about any one of them. */
    child->peers_searched =
        resolver->open_files &&
        (kind == CALL_AWAITS_CHILD || (by_handler && thread->process->threads.count == 1));
    if (child->peers_searched) add_children(resolver, child, awaited_child(kernel));
}
