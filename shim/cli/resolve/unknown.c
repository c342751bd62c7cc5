/* What the other resolvers have left. vow cannot tell who ends such a sleep, so it is open. */
#include "shim/cli/base/printable.h"
#include "shim/cli/resolve/resolver.h"
#include "shim/shared/proc.h"

#include <sys/syscall.h>

/* A terminal, a device or the like; or the path that a thread is opening. */
void resolve_other_file(struct resolver *resolver, struct thread *thread) {
    const struct memory *memory = &resolver->source->memory;
    char path[256] = "";
    FOR_EACH (descriptor, thread->descriptors)
        if (!descriptor->resource)
            resolver_take_descriptor(resolver, thread, descriptor, RESOURCE_FILE);
    if (resolver->call.kind == CALL_OPENS &&
        memory->read(memory, thread->kernel.arguments[1], path, sizeof path - 1) > 0)
        resolver_add(resolver, thread, RESOURCE_FILE, OPEN_OUTSIDE)->name =
            printable(resolver->snapshot->arena, path);
}

/* Parts of the names of the kernel's functions in which a read or a write of this kind sleeps. */
static const char *const *sleeps_of(int kind) {
    static const char *const pipes[] = {"pipe", NULL},
                             *const sockets[] = {"unix", "sock_alloc_send", "skb_wait", "accept",
                                                 NULL},
                             *const others[] = {"do_wait_intr", "eventfd", "timerfd", "signalfd",
                                                NULL};
    return kind == RESOURCE_PIPE ? pipes : kind == RESOURCE_SOCKET ? sockets : others;
}

/* A call keeps its file even if another thread closes the descriptor, and the number is used again.
 * This notices that if the new file is of another kind, and the kernel says where threads sleep. */
static bool sleeps_on_another_file(const struct resolver *resolver, const struct thread *thread) {
    const struct descriptor *descriptor = LIST_AT(thread->descriptors, 0);
    char function[64];
    if (!resolver->open_files || !descriptor || descriptor->resource->openings & OPEN_OUTSIDE ||
        (resolver->call.kind != CALL_READS && resolver->call.kind != CALL_WRITES) ||
        !proc_read(thread->kernel.tid, "wchan", function, sizeof function) || *function == '0')
        return false;
    for (const char *const *part = sleeps_of(descriptor->resource->kind); *part; part++)
        if (strstr(function, *part)) return false;
    return true;
}

/* A cheap reading looks at only the first few descriptors, and hopes that the rest are like them.
 * sendfile also waits for its input, and connect for a listener. */
void resolve_unknown(struct resolver *resolver, struct thread *thread) {
    long call = thread->kernel.call;
    if (!thread->sleep.resources.count || thread->has_unknown_descriptors || call == SYS_sendfile ||
        call == SYS_connect || sleeps_on_another_file(resolver, thread))
        resolver_add(resolver, thread, RESOURCE_UNKNOWN, OPEN_OUTSIDE);
    else if (thread->descriptor_count > thread->descriptors.count)
        resolver_add(resolver, thread, RESOURCE_UNKNOWN,
                     resolver->open_files ? OPEN_OUTSIDE : OPEN_OTHER_PROCESS);
}
