#include "shim/cli/resolve/resolver.h"

#include "shim/shared/proc.h"

struct resource *resolver_add(struct resolver *resolver, struct thread *thread,
                              enum resource_kind kind, unsigned openings) {
    struct resource *resource = snapshot_add_resource(resolver->snapshot, kind, EVIDENCE_KERNEL);
    resource->openings = openings;
    resource_add_waker(
        resolver->snapshot, resource,
        (struct waker){.process = thread->process, .kind = kind, .is_indirect = true});
    return LIST_ADD(resolver->snapshot->arena, thread->sleep.resources, resource);
}

struct resource *resolver_take_descriptor(struct resolver *resolver, struct thread *thread,
                                          struct descriptor *descriptor, enum resource_kind kind) {
    struct arena *arena = resolver->snapshot->arena;
    struct map_key key =
        MAP_NUMBERS(descriptor->number, descriptor->writes, descriptor->may_await_room, kind);
    descriptor->resource = map_get(&resolver->by_descriptor, key);
    /* A thread may have a table of descriptors of its own. */
    if (descriptor->resource && !strcmp(descriptor->resource->name, descriptor->target)) {
        LIST_ADD(arena, thread->sleep.resources, descriptor->resource);
        return NULL;
    }
    descriptor->resource = resolver_add(resolver, thread, kind, OPEN_OUTSIDE);
    descriptor->resource->name = descriptor->target;
    descriptor->resource->is_a_descriptor = true;
    descriptor->resource->peers_searched = resolver->open_files;
    return map_put(arena, &resolver->by_descriptor, key, descriptor->resource);
}

void resolver_close(const struct resolver *resolver, struct resource *resource) {
    resource->openings = resolver->open_files ? 0 : OPEN_OTHER_PROCESS;
}

/* A process with several descriptors comes several times in a row. */
void resolver_add_process(struct resolver *resolver, struct resource *resource,
                          const struct user *user, bool is_indirect) {
    struct waker *last = resource->wakers.items[resource->wakers.count - 1];
    if (last->pid == user->pid)
        last->is_indirect &= is_indirect;
    else
        resource_add_waker(resolver->snapshot, resource,
                           (struct waker){.pid = user->pid,
                                          .name = user->name,
                                          .kind = resource->kind,
                                          .is_indirect = is_indirect});
}

open_file_list resolver_find_files(struct resolver *resolver, const char *name) {
    return resolver->open_files ? open_files_find(resolver->open_files, name) : (open_file_list){0};
}

void resolver_add_sharers(struct resolver *resolver, struct resource *resource,
                          const struct thread *thread, const struct descriptor *descriptor) {
    open_file_list files = resolver_find_files(resolver, descriptor->target);
    FOR_EACH (file, files)
        if (file->user->pid != thread->process->pid &&
            open_files_may_be_same(thread->kernel.tid, descriptor->number, file))
            resolver_add_process(resolver, resource, file->user, true);
}

bool resolver_stat(uint32_t tid, int descriptor, struct stat *file) {
    char path[PROC_PATH];
    return !stat(proc_descriptor_path(path, tid, (uint32_t)descriptor), file);
}
