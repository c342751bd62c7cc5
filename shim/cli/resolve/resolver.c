#include "shim/cli/resolve/resolver.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/source/process_status.h"

struct resource *resolver_add(struct resolver *resolver, struct thread *thread,
                              enum resource_kind kind, unsigned openings) {
    struct resource *resource = snapshot_add_resource(resolver->snapshot, kind, EVIDENCE_KERNEL);
    resource->openings = openings;
    return LIST_ADD(resolver->snapshot->arena, thread->sleep.resources, resource);
}

struct resource *resolver_take_descriptor(struct resolver *resolver, struct thread *thread,
                                          struct descriptor *descriptor, enum resource_kind kind) {
    struct arena *arena = resolver->snapshot->arena;
    struct map_key key = MAP_NUMBERS(descriptor->number, descriptor->writes, kind);
    descriptor->resource = map_get(&resolver->by_descriptor, key);
    /* A thread may have a table of descriptors of its own. */
    if (descriptor->resource && !strcmp(descriptor->resource->name, descriptor->target)) {
        LIST_ADD(arena, thread->sleep.resources, descriptor->resource);
        return NULL;
    }
    descriptor->resource = resolver_add(resolver, thread, kind, OPEN_OUTSIDE);
    descriptor->resource->name = descriptor->target;
    descriptor->resource->peers_searched = resolver->open_files;
    return map_put(arena, &resolver->by_descriptor, key, descriptor->resource);
}

/* A process with several descriptors comes several times in a row. */
void resolver_add_process(struct resolver *resolver, struct resource *resource, pid_t pid) {
    const struct waker *last = LIST_AT(resource->wakers, resource->wakers.count - 1);
    if (last && last->pid == pid) return;
    const char *name = printable(resolver->snapshot->arena, process_status_read(pid).name);
    resource_add_waker(resolver->snapshot, resource,
                       (struct waker){.pid = pid, .name = name, .kind = resource->kind});
}

void resolver_add_users(struct resolver *resolver, struct resource *resource, const char *name,
                        bool readers, bool writers) {
    if (!resolver->open_files) return;
    open_file_list users = open_files_find(resolver->open_files, name);
    FOR_EACH (user, users)
        if ((readers && user->may_read) || (writers && user->may_write))
            resolver_add_process(resolver, resource, user->pid);
}
