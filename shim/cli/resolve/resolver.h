/* What the resolvers of RESOURCE_TABLE share. Each gets every thread that is in a system call, and
 * adds the resources that it recognises to the thread's `sleep`. */
#pragma once

#include "shim/cli/source/open_files.h"
#include "shim/cli/source/system_calls.h"

#include <sys/stat.h>

/* The work on one process. */
struct resolver {
    struct snapshot *snapshot;
    struct source *source;
    bool wants_names;
    struct open_files *open_files; /* null if other processes are not wanted as wakers */
    struct map by_descriptor;      /* many threads often wait on one descriptor... */
    struct map by_address;         /* ...or in one shared mapping */
    struct system_call call;       /* of the current thread */
};

#define RESOLVER_DECLARATION(id, name, function)                                                   \
    void function(struct resolver *resolver, struct thread *thread);
RESOURCE_TABLE(RESOLVER_DECLARATION)

/* Adds a resource to the thread's sleep. Its only waker so far is the thread's own process, since
 * any thread can cancel or signal another. */
struct resource *resolver_add(struct resolver *resolver, struct thread *thread,
                              enum resource_kind kind, unsigned openings);

/* Takes a descriptor of the thread as one of this kind. Returns its resource for the caller to fill
 * in, or null if it is filled in already, for another thread. It starts with the opening
 * OPEN_OUTSIDE. */
struct resource *resolver_take_descriptor(struct resolver *resolver, struct thread *thread,
                                          struct descriptor *descriptor, enum resource_kind kind);

/* Takes that opening away, for a resource whose wakers are all the processes that have it. If those
 * are not wanted, it gets OPEN_OTHER_PROCESS instead. */
void resolver_close(const struct resolver *resolver, struct resource *resource);

/* Any thread of this process is a waker. See struct waker for `is_indirect`. */
void resolver_add_process(struct resolver *resolver, struct resource *resource,
                          const struct user *user, bool is_indirect);

/* The descriptors of all processes that have this name; none if other processes are not wanted. */
open_file_list resolver_find_files(struct resolver *resolver, const char *name);

/* For a file that has no name of its own: adds each process that may have it as an indirect waker.
 */
void resolver_add_sharers(struct resolver *resolver, struct resource *resource,
                          const struct thread *thread, const struct descriptor *descriptor);

/* Reads the status of the file that the descriptor is open on. */
bool resolver_stat(uint32_t tid, int descriptor, struct stat *file);
