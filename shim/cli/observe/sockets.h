/* What the kernel's tables say about a socket. */
#pragma once

#include <sys/types.h>

/* Writes a few words on one of the process's sockets. Returns the inode of its other end, or 0 if
 * that is not on this machine or cannot be told. */
unsigned long sockets_describe(pid_t pid, unsigned long inode, char *text, size_t size);
