/* An eventfd. Its wakers are the processes that have it, unless one has handed it to the kernel. */
#include "shim/cli/base/inherited.h"
#include "shim/cli/resolve/resolver.h"
#include "shim/shared/hidden_wakers.h"
#include "shim/shared/text.h"

/* KVM, vhost, VFIO, graphics drivers and cgroups all take an eventfd, and signal it by themselves.
 * So any device or special file counts, except the everyday ones. The kernel may keep the eventfd
 * after that file is closed; this cannot be seen, and can give a false finding. */
static bool may_take_eventfds(const char *name) {
    static const char *const everyday[] = {"/dev/null",
                                           "/dev/zero",
                                           "/dev/full",
                                           "/dev/random",
                                           "/dev/urandom",
                                           "/dev/tty",
                                           "/dev/pts/",
                                           "/dev/ptmx",
                                           "/dev/console",
                                           "/dev/shm/",
                                           "anon_inode:inotify",
                                           "anon_inode:[eventpoll]",
                                           "anon_inode:[pidfd]",
                                           "anon_inode:[timerfd]",
                                           "anon_inode:[signalfd]"};
    if (!text_after(name, "/dev/") && !text_after(name, "/sys/") &&
        !text_after(name, "anon_inode:"))
        return false;
    for (size_t i = 0; i < sizeof everyday / sizeof *everyday; i++)
        if (text_after(name, everyday[i])) return false;
    return true;
}

static bool may_have_handed_it_over(struct user *user) {
    if (!user->knows_of_devices) {
        user->knows_of_devices = true;
        user->has_device = hidden_wakers_in_aio(user->tid);
        FOR_EACH (file, user->files) user->has_device |= may_take_eventfds(file->name);
    }
    return user->has_device;
}

void resolve_eventfd(struct resolver *resolver, struct thread *thread) {
    FOR_EACH (descriptor, thread->descriptors) {
        const char *id = descriptor->resource ? NULL : text_after(descriptor->target, "eventfd:[");
        struct resource *eventfd =
            id ? resolver_take_descriptor(resolver, thread, descriptor, RESOURCE_EVENTFD) : NULL;
        if (!eventfd) continue;
        bool is_open = *id == '-' || inherited_has_named(descriptor->target);
        open_file_list files = resolver_find_files(resolver, descriptor->target);
        FOR_EACH (file, files) {
            resolver_add_process(resolver, eventfd, file->user, false);
            is_open |= may_have_handed_it_over(file->user);
        }
        if (!is_open) resolver_close(resolver, eventfd);
    }
}
