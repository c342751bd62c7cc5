/* An epoll set itself, apart from its members: any process that has it can add one that is ready.
 */
#include "shim/cli/base/inherited.h"
#include "shim/cli/resolve/resolver.h"

void resolve_epoll(struct resolver *resolver, struct thread *thread) {
    FOR_EACH (descriptor, thread->epoll_sets) {
        struct resource *set =
            resolver_take_descriptor(resolver, thread, descriptor, RESOURCE_EPOLL);
        if (!set || inherited_has_named(descriptor->target)) continue;
        resolver_add_sharers(resolver, set, thread, descriptor);
        resolver_close(resolver, set);
    }
}
