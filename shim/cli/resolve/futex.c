/* A sleep in a futex, which any thread of the process can wake. interruptions.c adds whatever else
 * can. */
#include "shim/cli/resolve/glibc_lock.h"
#include "shim/cli/resolve/resolver.h"

/* The word of a condvar or a barrier lies inside the object, so its offset is left out. */
static const char *name_of(struct resolver *resolver, const struct thread *thread) {
    const char *name =
        symbols_name_or_address(source_symbols(resolver->source), thread->kernel.arguments[0]);
    if (thread->sequence || thread->call == NO_CALL) return name;
    return arena_format(resolver->snapshot->arena, "%.*s", (int)strcspn(name, "+"), name);
}

void resolve_futex(struct resolver *resolver, struct thread *thread) {
    if (resolver->call.kind != CALL_FUTEX) return;
    struct resource *futex =
        resolver_add(resolver, thread, RESOURCE_FUTEX,
                     thread_state_in_futex(&thread->kernel) ? 0 : OPEN_OUTSIDE);
    futex->address = thread->kernel.arguments[0];
    if (!resolver->wants_names) return;
    glibc_lock_find_call(thread);
    futex->name = name_of(resolver, thread);
}
