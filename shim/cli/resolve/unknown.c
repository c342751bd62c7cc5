/* What the other resolvers have left. vow cannot tell who ends such a sleep, so it is open. */
#include "shim/cli/base/printable.h"
#include "shim/cli/resolve/resolver.h"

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

/* A cheap reading looks at only the first few descriptors, and hopes that the rest are like them.
 * sendfile also waits for its input, and connect for a listener. */
void resolve_unknown(struct resolver *resolver, struct thread *thread) {
    long call = thread->kernel.call;
    if (!thread->sleep.resources.count || thread->has_unknown_descriptors || call == SYS_sendfile ||
        call == SYS_connect)
        resolver_add(resolver, thread, RESOURCE_UNKNOWN, OPEN_OUTSIDE);
    else if (thread->descriptor_count > thread->descriptors.count)
        resolver_add(resolver, thread, RESOURCE_UNKNOWN,
                     resolver->open_files ? OPEN_OUTSIDE : OPEN_OTHER_PROCESS);
}
