/* A pipe or a FIFO. The thread waits for the processes that have the other end. One that has the
 * same end can wake it too, by draining the pipe, enlarging it, or opening the other end in /proc.
 *
 * The kernel itself writes to a pipe for notifications (O_NOTIFICATION_PIPE). That is taken for an
 * ordinary pipe, and can give a false finding. */
#include "shim/cli/base/inherited.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/resolve/resolver.h"
#include "shim/shared/text.h"

/* Returns whether any process has the other end. If none can be seen, it is hidden, or else the
 * thread is about to be woken. */
static bool add_users(struct resolver *resolver, struct resource *pipe,
                      const struct descriptor *descriptor) {
    bool has_other_end = false;
    open_file_list files = resolver_find_files(resolver, descriptor->target);
    FOR_EACH (file, files) {
        if (!file->access) file->access = open_files_access(file->user->tid, file->descriptor);
        bool is_other_end = file->access & (descriptor->writes ? S_IRUSR : S_IWUSR);
        resolver_add_process(resolver, pipe, file->user, !is_other_end);
        if (is_other_end) pipe->wakers.items[pipe->wakers.count - 1]->descriptor = file->descriptor;
        has_other_end |= is_other_end;
    }
    return has_other_end || !resolver->open_files;
}

/* Anyone may open a FIFO. But GNU make's pool of job tokens is only meant for its own children. */
static void close_if_private(struct resolver *resolver, struct resource *pipe) {
    bool is_jobserver = text_after(base_name(pipe->name), "GMfifo");
    if (*pipe->name == '/' && !is_jobserver) return;
    resolver_close(resolver, pipe);
    if (is_jobserver) pipe->openings |= OPEN_TO_ANYONE;
}

void resolve_pipe(struct resolver *resolver, struct thread *thread) {
    FOR_EACH (descriptor, thread->descriptors) {
        struct stat file;
        if (descriptor->resource ||
            !(*descriptor->target == '/' || text_after(descriptor->target, "pipe:")) ||
            !resolver_stat(thread->kernel.tid, descriptor->number, &file) ||
            !S_ISFIFO(file.st_mode))
            continue;
        /* A poll for no event at all still waits for the other end to be closed. */
        unsigned access = open_files_access(thread->kernel.tid, descriptor->number);
        if (access == S_IRUSR || access == S_IWUSR) descriptor->writes = access == S_IWUSR;
        struct resource *pipe =
            resolver_take_descriptor(resolver, thread, descriptor, RESOURCE_PIPE);
        if (pipe && add_users(resolver, pipe, descriptor) && !inherited_has(&file))
            close_if_private(resolver, pipe);
    }
}
