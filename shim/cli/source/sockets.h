/* What the kernel's tables say about sockets, and a socket's own options. */
#pragma once

#include "shim/cli/base/map.h"
#include "shim/cli/model/snapshot.h"

/* Each table is read once, when it is first needed. All zeroes is none. */
struct sockets {
    bool has_unix;
    struct map unix_by_inode, tables;
};

/* Null if it is not a Unix socket of the caller's network namespace. */
const struct socket_facts *sockets_find_unix(struct sockets *sockets, struct arena *arena,
                                             unsigned long inode);

/* For any socket that the thread has open. */
struct socket_facts sockets_find(struct sockets *sockets, struct arena *arena, uint32_t tid,
                                 unsigned long inode);

/* Whether a TCP connection to this port may be on its way to a listener of the thread. The kernel
 * finishes a handshake by itself, after a timeout if need be. */
bool sockets_may_be_connecting(struct sockets *sockets, struct arena *arena, uint32_t tid,
                               unsigned long port);

/* The inode of a socket, from its name in /proc; or 0 if the name is of something else. */
unsigned long sockets_inode_of(const char *name);

/* Each may be a false positive. */
struct socket_options {
    bool is_unix, is_listening, has_read_timeout, has_write_timeout;
};

/* No table shows a timeout, so this borrows a copy of the descriptor. */
struct socket_options sockets_read_options(pid_t pid, uint32_t tid, int descriptor,
                                           unsigned long inode);
