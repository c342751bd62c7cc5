/* The descriptors that a thread sleeps on, from its system call's arguments. */
#pragma once

#include "shim/cli/source/source.h"

/* A report needs only the first few, and a proof needs all. Any past the most are not counted. */
enum { DESCRIPTORS_FEW = 16, DESCRIPTORS_MOST = 1 << 16 };

#define DESCRIPTORS_EPOLL_SET "anon_inode:[eventpoll]"

/* Counts them, and adds up to `most` to the thread. Their targets, and the members of an epoll set,
 * can only be seen in a live process. */
void descriptors_read(struct thread *thread, size_t most);
