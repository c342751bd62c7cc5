/* A wait for a signal: in pause, sigsuspend or sigwait, on a signalfd, or in a poll of nothing. */
#include "shim/cli/resolve/resolver.h"
#include "shim/shared/text.h"

/* child.c has taken the waits that are for SIGCHLD. */
void resolve_signal(struct resolver *resolver, struct thread *thread) {
    enum call_kind kind = resolver->call.kind;
    bool polls_nothing = (kind == CALL_POLLS || kind == CALL_SELECTS) && !thread->descriptor_count;
    if ((kind == CALL_AWAITS_SIGNAL || polls_nothing) && !thread->sleep.resources.count)
        resolver_add(resolver, thread, RESOURCE_SIGNAL, OPEN_TO_ANYONE);
    FOR_EACH (descriptor, thread->descriptors)
        if (!descriptor->resource && text_equals(descriptor->target, "anon_inode:[signalfd]") &&
            resolver_take_descriptor(resolver, thread, descriptor, RESOURCE_SIGNAL))
            descriptor->resource->openings = OPEN_TO_ANYONE;
}
