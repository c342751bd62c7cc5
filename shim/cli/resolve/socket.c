/* A socket. The thread waits for the processes that have its other end, if that is on this machine.
 * One that has the same end can shut it down.
 *
 * Only a Unix socket delivers at once, so no other connection is ever closed. */
#include "shim/cli/base/inherited.h"
#include "shim/cli/resolve/resolver.h"

static size_t add_users(struct resolver *resolver, struct resource *socket, unsigned long inode,
                        bool is_indirect) {
    open_file_list files = resolver_find_files(
        resolver, arena_format(resolver->snapshot->arena, "socket:[%lu]", inode));
    FOR_EACH (file, files) resolver_add_process(resolver, socket, file->user, is_indirect);
    return files.count;
}

/* A poll ignores the socket's timeouts. */
static bool may_time_out(const struct resolver *resolver, struct socket_options options) {
    return (resolver->call.kind == CALL_READS && options.has_read_timeout) ||
           (resolver->call.kind == CALL_WRITES && options.has_write_timeout);
}

/* A datagram socket's buffer may be filled by what it has sent to others than its peer. */
static unsigned find_peers(struct resolver *resolver, const struct thread *thread,
                           const struct descriptor *descriptor, unsigned long inode) {
    struct arena *arena = resolver->snapshot->arena;
    struct sockets *sockets = &resolver->open_files->sockets;
    struct resource *socket = descriptor->resource;
    struct socket_facts facts = socket->socket =
        sockets_find(sockets, arena, thread->kernel.tid, inode);
    bool has_peer = facts.peer && add_users(resolver, socket, facts.peer, false);
    add_users(resolver, socket, inode, true);
    bool is_unix = facts.protocol && !facts.address;
    if (facts.is_listening)
        return !is_unix && resolver->snapshot->is_self_contained &&
                       sockets_may_be_connecting(sockets, arena, thread->kernel.tid, facts.port)
                   ? OPEN_OUTSIDE
                   : OPEN_TO_ANYONE;
    return is_unix && has_peer && !(facts.is_datagram && descriptor->may_await_room) ? 0
                                                                                     : OPEN_OUTSIDE;
}

static unsigned guess_openings(struct socket_options options) {
    return options.is_unix        ? OPEN_OTHER_PROCESS
           : options.is_listening ? OPEN_TO_ANYONE
                                  : OPEN_OUTSIDE;
}

static void fill_in(struct resolver *resolver, const struct thread *thread,
                    const struct descriptor *descriptor, unsigned long inode) {
    struct stat file;
    unsigned openings =
        resolver->open_files
            ? find_peers(resolver, thread, descriptor, inode)
            : guess_openings(sockets_read_options(thread->process->pid, thread->kernel.tid,
                                                  descriptor->number, inode));
    if (resolver_stat(thread->kernel.tid, descriptor->number, &file) && !inherited_has(&file))
        descriptor->resource->openings = openings;
}

void resolve_socket(struct resolver *resolver, struct thread *thread) {
    bool is_direct = resolver->call.kind == CALL_READS || resolver->call.kind == CALL_WRITES;
    FOR_EACH (descriptor, thread->descriptors) {
        unsigned long inode = descriptor->resource ? 0 : sockets_inode_of(descriptor->target);
        if (!inode) continue;
        if (resolver_take_descriptor(resolver, thread, descriptor, RESOURCE_SOCKET))
            fill_in(resolver, thread, descriptor, inode);
        /* Another thread may share the resource, and poll it. */
        if (is_direct && !(descriptor->resource->openings & OPEN_OUTSIDE) &&
            may_time_out(resolver, sockets_read_options(thread->process->pid, thread->kernel.tid,
                                                        descriptor->number, inode)))
            thread->sleep.openings |= OPEN_OUTSIDE;
    }
}
