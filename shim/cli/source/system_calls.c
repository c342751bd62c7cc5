#include "shim/cli/source/system_calls.h"

#include "shim/cli/source/open_files.h"
#include "shim/shared/proc.h"

#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>

/* How a call says that it ends by itself. */
enum limit { NEVER, ALWAYS, IF_POINTER, IF_NOT_NEGATIVE };

/* How many descriptors of one call are counted, and how many of those are looked at. */
enum { MOST_DESCRIPTORS = 1024, MOST_EXAMINED = 16 };

#define CALL(name) SYS_##name, #name

static const struct row {
    long number;
    const char *name;
    enum call_kind kind;
    enum limit limit;
    int limit_argument;
} rows[] = {
    {CALL(futex), CALL_FUTEX, IF_POINTER, 3},
    {CALL(read), CALL_READS, NEVER, 0},
    {CALL(readv), CALL_READS, NEVER, 0},
    {CALL(recvfrom), CALL_READS, NEVER, 0},
    {CALL(recvmsg), CALL_READS, NEVER, 0},
    {CALL(recvmmsg), CALL_READS, IF_POINTER, 4},
    {CALL(accept), CALL_READS, NEVER, 0},
    {CALL(accept4), CALL_READS, NEVER, 0},
    {CALL(write), CALL_WRITES, NEVER, 0},
    {CALL(writev), CALL_WRITES, NEVER, 0},
    {CALL(sendto), CALL_WRITES, NEVER, 0},
    {CALL(sendmsg), CALL_WRITES, NEVER, 0},
    {CALL(sendfile), CALL_WRITES, NEVER, 0},
    {CALL(connect), CALL_WRITES, NEVER, 0},
    {CALL(ppoll), CALL_POLLS, IF_POINTER, 2},
    {CALL(pselect6), CALL_SELECTS, IF_POINTER, 4},
    {CALL(epoll_pwait), CALL_EPOLLS, IF_NOT_NEGATIVE, 3},
    {441, "epoll_pwait2", CALL_EPOLLS, IF_POINTER, 3},
    {CALL(wait4), CALL_AWAITS_CHILD, NEVER, 0},
    {CALL(waitid), CALL_AWAITS_CHILD, NEVER, 0},
    {CALL(flock), CALL_LOCKS_FILE, NEVER, 0},
    {CALL(fcntl), CALL_LOCKS_FILE, NEVER, 0},
    {CALL(rt_sigsuspend), CALL_AWAITS_SIGNAL, NEVER, 0},
    {CALL(rt_sigtimedwait), CALL_AWAITS_SIGNAL, IF_POINTER, 2},
    {CALL(openat), CALL_OPENS, NEVER, 0},
    {CALL(nanosleep), CALL_OTHER, ALWAYS, 0},
    {CALL(clock_nanosleep), CALL_OTHER, ALWAYS, 0},
    {CALL(restart_syscall), CALL_OTHER, ALWAYS, 0},
    {CALL(clone), CALL_OTHER, NEVER, 0},
    {CALL(ioctl), CALL_OTHER, NEVER, 0},
    {CALL(splice), CALL_OTHER, NEVER, 0},
    {CALL(fsync), CALL_OTHER, NEVER, 0},
    {CALL(msgrcv), CALL_OTHER, NEVER, 0},
    {CALL(msgsnd), CALL_OTHER, NEVER, 0},
    {CALL(semop), CALL_OTHER, NEVER, 0},
    {CALL(semtimedop), CALL_OTHER, IF_POINTER, 3},
    {CALL(mq_timedreceive), CALL_OTHER, IF_POINTER, 4},
    {CALL(mq_timedsend), CALL_OTHER, IF_POINTER, 4},
    {CALL(io_uring_enter), CALL_OTHER, NEVER, 0},
#ifdef SYS_poll /* aarch64 has only the later forms of these */
    {CALL(poll), CALL_POLLS, IF_NOT_NEGATIVE, 2},
    {CALL(select), CALL_SELECTS, IF_POINTER, 4},
    {CALL(epoll_wait), CALL_EPOLLS, IF_NOT_NEGATIVE, 3},
    {CALL(pause), CALL_AWAITS_SIGNAL, NEVER, 0},
    {CALL(vfork), CALL_AWAITS_CHILD, NEVER, 0},
#endif
};

struct system_call system_calls_identify(const struct thread_state *thread) {
    for (const struct row *row = rows; row < rows + sizeof rows / sizeof *rows; row++) {
        if (row->number != thread->call) continue;
        uint64_t limit = thread->arguments[row->limit_argument];
        return (struct system_call){row->name, row->kind,
                                    row->limit == ALWAYS || (row->limit == IF_POINTER && limit) ||
                                        (row->limit == IF_NOT_NEGATIVE && (int)limit >= 0)};
    }
    return (struct system_call){0};
}

static void add(struct thread *thread, int number, bool writes) {
    struct arena *arena = thread->process->snapshot->arena;
    if (thread->descriptor_count++ >= MOST_EXAMINED) return;
    const char *target =
        thread->process->source->is_live ? open_files_name(arena, thread->kernel.tid, number) : "";
    LIST_ADD(arena, thread->descriptors,
             ARENA_NEW(arena, struct descriptor, number, writes, target, NULL));
}

static void add_polled(struct thread *thread, const struct memory *memory,
                       const uint64_t *arguments) {
    struct pollfd events[MOST_DESCRIPTORS];
    size_t count =
        (unsigned)arguments[1] < MOST_DESCRIPTORS ? (unsigned)arguments[1] : MOST_DESCRIPTORS;
    if (!count || !memory_read_all(memory, arguments[0], events, count * sizeof *events)) return;
    for (size_t i = 0; i < count; i++)
        if (events[i].fd >= 0) add(thread, events[i].fd, !(events[i].events & POLLIN));
}

static void add_selected(struct thread *thread, const struct memory *memory,
                         const uint64_t *arguments) {
    unsigned count =
        (unsigned)arguments[0] < MOST_DESCRIPTORS ? (unsigned)arguments[0] : MOST_DESCRIPTORS;
    for (int writes = 0; writes < 2; writes++) {
        unsigned char bits[MOST_DESCRIPTORS / 8];
        if (!count || !memory_read_all(memory, arguments[1 + writes], bits, (count + 7) / 8))
            continue;
        for (unsigned number = 0; number < count; number++)
            if (bits[number / 8] >> number % 8 & 1) add(thread, (int)number, writes);
    }
}

/* A line reads "tfd: NUMBER events: HEX ...". */
static void add_epolled(struct thread *thread, uint32_t set) {
    char text[4096];
    proc_read_fdinfo(thread->kernel.tid, set, text, sizeof text);
    for (char *at = text; (at = strstr(at, "tfd:"));) {
        int number = (int)strtol(at + strlen("tfd:"), &at, 10);
        const char *events = strstr(at, "events:");
        if (events) add(thread, number, !(strtol(events + strlen("events:"), NULL, 16) & POLLIN));
    }
}

void system_calls_read_descriptors(struct thread *thread) {
    const struct source *source = thread->process->source;
    const uint64_t *arguments = thread->kernel.arguments;
    enum call_kind kind = system_calls_identify(&thread->kernel).kind;
    if (kind == CALL_READS || kind == CALL_WRITES || kind == CALL_LOCKS_FILE)
        add(thread, (int)arguments[0], kind == CALL_WRITES);
    if (kind == CALL_POLLS) add_polled(thread, &source->memory, arguments);
    if (kind == CALL_SELECTS) add_selected(thread, &source->memory, arguments);
    if (kind == CALL_EPOLLS && source->is_live) add_epolled(thread, (uint32_t)arguments[0]);
}
