/* The descriptors that a thread sleeps on, from its system call's arguments.
 *
 * They are read as they are now, and not as the call found them. So a finding may be false if a
 * poll's array or descriptors have changed during the wait, or if a descriptor was closed during a
 * read or a write, and its number used again for the same kind of file. */
#pragma once

#include "shim/cli/source/open_files.h"
#include "shim/cli/source/source.h"

/* Counts them, and adds the first few to the thread, which is enough for a report. A proof needs
 * them all, and passes `files`; it is null otherwise. Their targets, and the members of an epoll
 * set, can only be seen in a live process. */
void descriptors_read(struct thread *thread, struct open_files *files);
