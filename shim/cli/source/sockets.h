/* What the kernel's tables say about a socket. */
#pragma once

#include "shim/cli/model/snapshot.h"

/* For a socket that the thread has open. */
struct socket_facts sockets_read(struct arena *arena, uint32_t tid, unsigned long inode);
