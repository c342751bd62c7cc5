#include "shim/cli/output/sleep_words.h"

#include "shim/cli/source/system_calls.h"

#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_NAMED = 3 };

/* "process 7 (cat) or process 9 (tee) or this process itself" */
static void print_processes(FILE *out, const struct resource *resource, pid_t own) {
    size_t others = 0;
    bool includes_own = false;
    FOR_EACH (waker, resource->wakers) {
        if (waker->is_indirect) continue;
        includes_own |= waker->pid == own;
        if (waker->pid == own || others++ >= MOST_NAMED) continue;
        fprintf(out, "%sprocess %d (%s", others > 1 ? " or " : "", waker->pid, waker->name);
        /* A tool that has a pipe beyond its standard streams has mostly inherited it by mistake. */
        if (waker->descriptor > STDERR_FILENO)
            fprintf(out, ", by its descriptor %d", waker->descriptor);
        fputc(')', out);
    }
    if (others > MOST_NAMED) fprintf(out, " or %zu more", others - MOST_NAMED);
    if (includes_own) fputs(others ? " or this process itself" : "only this process", out);
    if (!others && !includes_own) fputs("no visible process", out);
}

static void print_socket(FILE *out, const struct descriptor *descriptor, pid_t own) {
    const struct socket_facts *socket = &descriptor->resource->socket;
    fprintf(out, "on a %s%ssocket", socket->protocol ? socket->protocol : "",
            socket->protocol ? " " : "");
    if (socket->address)
        fprintf(out, " %s %s port %lu", socket->is_connected ? "connected to" : "on",
                socket->address, socket->port);
    fprintf(out, " (descriptor %d)", descriptor->number);
    if (!socket->peer) return;
    fputs(" whose other end ", out);
    print_processes(out, descriptor->resource, own);
    fputs(" has", out);
}

static void print_descriptor(FILE *out, const struct descriptor *descriptor, pid_t own) {
    const struct resource *resource = descriptor->resource;
    const char *name = resource->name;
    if (!resource->peers_searched) {
        fprintf(out, "on descriptor %d", descriptor->number);
    } else if (resource->kind == RESOURCE_SOCKET) {
        print_socket(out, descriptor, own);
    } else if (resource->kind == RESOURCE_FILE_LOCK) {
        fprintf(out, "for a lock on %s, which ", name);
        print_processes(out, resource, own);
        fputs(" holds", out);
    } else if (resource->kind == RESOURCE_PIPE || resource->kind == RESOURCE_EVENTFD) {
        fprintf(out, "on %s%s%s (descriptor %d) that ",
                resource->kind == RESOURCE_EVENTFD ? "an eventfd"
                : descriptor->writes               ? "a full pipe"
                                                   : "a pipe",
                *name == '/' ? ", " : "", *name == '/' ? name : "", descriptor->number);
        print_processes(out, resource, own);
        fputs(descriptor->writes ? " can read" : " can write", out);
    } else if (resource->kind == RESOURCE_CHILD) {
        fputs("for the end of ", out);
        print_processes(out, resource, own);
    } else if (resource->kind == RESOURCE_TIMERFD && !(resource->openings & OPEN_OUTSIDE)) {
        fprintf(out, "on a timerfd that is not armed (descriptor %d)", descriptor->number);
    } else {
        fprintf(out, "on %s (descriptor %d)", *name ? name : "a file", descriptor->number);
    }
}

static void separate(FILE *out) { fputs(ftell(out) ? "; or " : "", out); }

static bool has_direct_waker(const struct resource *resource) {
    FOR_EACH (waker, resource->wakers)
        if (!waker->is_indirect) return true;
    return false;
}

/* A kind with no words of its own is called by its name. */
static void print_other(FILE *out, const struct resource *resource, pid_t own) {
    if (!resource->name || resource->kind == RESOURCE_EPOLL ||
        resource->kind == RESOURCE_SHARED_MEMORY ||
        (resource->kind == RESOURCE_CHILD && !has_direct_waker(resource)))
        return;
    separate(out);
    if (resource->kind == RESOURCE_CHILD) {
        fputs("for its child, ", out);
        print_processes(out, resource, own);
    } else {
        fprintf(out, resource->kind == RESOURCE_FILE ? "for %s" : "for `%s`", resource->name);
    }
}

static const char *what_of(const struct thread *thread) {
    struct arena_stream what;
    FILE *out = arena_stream_open(&what);
    pid_t own = thread->process->pid;
    for (size_t i = 0; i < thread->descriptors.count && i < DESCRIPTORS_SHOWN; i++) {
        separate(out);
        print_descriptor(out, thread->descriptors.items[i], own);
    }
    if (thread->descriptor_count > DESCRIPTORS_SHOWN)
        fprintf(out, "; or on %zu more descriptors", thread->descriptor_count - DESCRIPTORS_SHOWN);
    if (thread->epoll_sets.count && !thread->descriptor_count) fputs("on an empty set", out);
    FOR_EACH (resource, thread->sleep.resources)
        if (!resource->is_a_descriptor) print_other(out, resource, own);
    return arena_stream_close(&what, thread->process->snapshot->arena);
}

static const char *call_of(const struct thread *thread, struct system_call call) {
    if (call.kind == CALL_FUTEX && !thread->sequence && thread->call != NO_CALL)
        /* All of glibc's inner locks sleep in the same function as those of stdio. */
        return thread->call == WAIT_STREAM_LOCK ? "a lock inside libc"
                                                : names_of_calls.words[thread->call];
    if (thread->kernel.call == SYS_restart_syscall)
        return "a timed call that was stopped and continued";
    return call.name ? call.name
                     : arena_format(thread->process->snapshot->arena, "system call %ld",
                                    thread->kernel.call);
}

struct report_sleep *sleep_words_describe(const struct thread *thread) {
    struct system_call call = system_calls_identify(&thread->kernel);
    return ARENA_NEW(thread->process->snapshot->arena, struct report_sleep, call_of(thread, call),
                     call.is_timed,
                     system_calls_timeout_ms(&thread->kernel, &thread->process->source->memory),
                     what_of(thread), thread->top);
}
