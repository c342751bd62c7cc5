/* A timerfd. Event loops keep one that is not armed, and only a process that has it can arm it. */
#include "shim/cli/base/inherited.h"
#include "shim/cli/resolve/resolver.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"

#include <stdlib.h>
#include <sys/timerfd.h>

/* A periodic one shows no time left between its expiry and the next read. One that is cancelled
 * when the clock is set needs no time at all. */
static bool is_disarmed(uint32_t tid, int descriptor) {
    char info[512];
    proc_read_fdinfo(tid, (uint32_t)descriptor, info, sizeof info);
    const char *flags = text_past(info, "settime flags:");
    return flags && !(strtol(flags, NULL, 8) & TFD_TIMER_CANCEL_ON_SET) &&
           text_past(info, "it_value: (0, 0)") && text_past(info, "it_interval: (0, 0)");
}

void resolve_timerfd(struct resolver *resolver, struct thread *thread) {
    FOR_EACH (descriptor, thread->descriptors) {
        if (descriptor->resource || !text_equals(descriptor->target, "anon_inode:[timerfd]"))
            continue;
        struct resource *timer =
            resolver_take_descriptor(resolver, thread, descriptor, RESOURCE_TIMERFD);
        if (!timer || !is_disarmed(thread->kernel.tid, descriptor->number) ||
            inherited_has_named(descriptor->target))
            continue;
        resolver_add_sharers(resolver, timer, thread, descriptor);
        resolver_close(resolver, timer);
    }
}
