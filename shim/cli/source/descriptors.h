/* The descriptors that a thread sleeps on, from its system call's arguments. */
#pragma once

#include "shim/cli/source/open_files.h"
#include "shim/cli/source/source.h"

/* Counts them, and adds the first few to the thread, which is enough for a report. A proof needs
 * them all, and passes `files`; it is null otherwise. Their targets, and the members of an epoll
 * set, can only be seen in a live process. */
void descriptors_read(struct thread *thread, struct open_files *files);
