/* A socket. Its wakers are the processes that have its other end, if that is on this machine. */
#include "shim/cli/resolve/resolver.h"
#include "shim/cli/source/sockets.h"
#include "shim/shared/text.h"

#include <stdlib.h>

void resolve_socket(struct resolver *resolver, struct thread *thread) {
    struct arena *arena = resolver->snapshot->arena;
    FOR_EACH (descriptor, thread->descriptors) {
        const char *inode =
            descriptor->resource ? NULL : text_after(descriptor->target, "socket:[");
        struct resource *socket =
            inode ? resolver_take_descriptor(resolver, thread, descriptor, RESOURCE_SOCKET) : NULL;
        if (!socket || !socket->peers_searched) continue;
        socket->socket = sockets_read(arena, thread->kernel.tid, strtoul(inode, NULL, 10));
        if (socket->socket.peer)
            resolver_add_users(resolver, socket,
                               arena_format(arena, "socket:[%lu]", socket->socket.peer), true,
                               true);
    }
}
