/* A pipe, a FIFO or an eventfd. Its wakers are the processes that can do the opposite: write for a
 * reader, and read for a writer. */
#include "shim/cli/base/inherited.h"
#include "shim/cli/resolve/resolver.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"

static struct resource *take(struct resolver *resolver, struct thread *thread,
                             struct descriptor *descriptor, enum resource_kind kind) {
    struct resource *resource = resolver_take_descriptor(resolver, thread, descriptor, kind);
    if (resource)
        resolver_add_users(resolver, resource, descriptor->target, descriptor->writes,
                           !descriptor->writes);
    return resource;
}

/* Anyone may open a FIFO, and the other end of a pipe that the command was started with is not part
 * of the run. */
void resolve_pipe(struct resolver *resolver, struct thread *thread) {
    FOR_EACH (descriptor, thread->descriptors) {
        bool has_path = *descriptor->target == '/';
        char path[PROC_PATH];
        struct stat file;
        if (descriptor->resource || !(has_path || text_after(descriptor->target, "pipe:")) ||
            stat(proc_descriptor_path(path, thread->kernel.tid, (uint32_t)descriptor->number),
                 &file) ||
            !S_ISFIFO(file.st_mode))
            continue;
        struct resource *pipe = take(resolver, thread, descriptor, RESOURCE_PIPE);
        if (pipe && !has_path && !inherited_has(&file)) pipe->openings = OPEN_OTHER_PROCESS;
    }
}

void resolve_eventfd(struct resolver *resolver, struct thread *thread) {
    FOR_EACH (descriptor, thread->descriptors)
        if (!descriptor->resource && text_after(descriptor->target, "eventfd:"))
            take(resolver, thread, descriptor, RESOURCE_EVENTFD);
}
