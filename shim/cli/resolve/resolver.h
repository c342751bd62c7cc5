/* What the resolvers of RESOURCE_TABLE share. Each gets every thread that is in a system call, and
 * adds the resources that it recognises to the thread's `sleep`. */
#pragma once

#include "shim/cli/source/open_files.h"
#include "shim/cli/source/system_calls.h"

/* The work on one process. */
struct resolver {
    struct snapshot *snapshot;
    struct source *source;
    bool wants_names;
    struct open_files *open_files; /* null if other processes are not wanted as wakers */
    struct map by_descriptor;      /* many threads often wait on one descriptor */
    struct system_call call;       /* of the current thread */
};

#define RESOLVER_DECLARATION(id, name, function)                                                   \
    void function(struct resolver *resolver, struct thread *thread);
RESOURCE_TABLE(RESOLVER_DECLARATION)

/* Adds a resource with no wakers to the thread's sleep. */
struct resource *resolver_add(struct resolver *resolver, struct thread *thread,
                              enum resource_kind kind, unsigned openings);

/* Takes a descriptor of the thread as one of this kind. Returns its resource for the caller to fill
 * in, or null if it is filled in already, for another thread. It starts with the opening
 * OPEN_OUTSIDE. */
struct resource *resolver_take_descriptor(struct resolver *resolver, struct thread *thread,
                                          struct descriptor *descriptor, enum resource_kind kind);

/* Any thread of this process is a waker. */
void resolver_add_process(struct resolver *resolver, struct resource *resource, pid_t pid);

/* The same for each process that has the file with this name open for reading or for writing, if
 * other processes are wanted. */
void resolver_add_users(struct resolver *resolver, struct resource *resource, const char *name,
                        bool readers, bool writers);
