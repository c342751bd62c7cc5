#include "shim/cli/observe/sleeps.h"

#include "shim/cli/base/io.h"

#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/wait.h>

/* How a call says that it ends by itself. */
enum limit { NEVER, ALWAYS, IF_POINTER, IF_NOT_NEGATIVE };

enum { MOST_DESCRIPTORS = 1024 };

#define CALL(name) SYS_##name, #name

static const struct row {
    long number;
    const char *name;
    enum sleep_kind kind;
    enum limit limit;
    int limit_argument;
} rows[] = {
    {CALL(futex), SLEEP_IN_FUTEX, IF_POINTER, 3},
    {CALL(read), SLEEP_READS, NEVER, 0},
    {CALL(readv), SLEEP_READS, NEVER, 0},
    {CALL(recvfrom), SLEEP_READS, NEVER, 0},
    {CALL(recvmsg), SLEEP_READS, NEVER, 0},
    {CALL(recvmmsg), SLEEP_READS, IF_POINTER, 4},
    {CALL(accept), SLEEP_READS, NEVER, 0},
    {CALL(accept4), SLEEP_READS, NEVER, 0},
    {CALL(write), SLEEP_WRITES, NEVER, 0},
    {CALL(writev), SLEEP_WRITES, NEVER, 0},
    {CALL(sendto), SLEEP_WRITES, NEVER, 0},
    {CALL(sendmsg), SLEEP_WRITES, NEVER, 0},
    {CALL(sendfile), SLEEP_WRITES, NEVER, 0},
    {CALL(connect), SLEEP_WRITES, NEVER, 0},
    {CALL(ppoll), SLEEP_POLLS, IF_POINTER, 2},
    {CALL(pselect6), SLEEP_SELECTS, IF_POINTER, 4},
    {CALL(epoll_pwait), SLEEP_EPOLLS, IF_NOT_NEGATIVE, 3},
    {441, "epoll_pwait2", SLEEP_EPOLLS, IF_POINTER, 3},
    {CALL(wait4), SLEEP_FOR_CHILD, NEVER, 0},
    {CALL(waitid), SLEEP_FOR_CHILD, NEVER, 0},
    {CALL(flock), SLEEP_FOR_FILE_LOCK, NEVER, 0},
    {CALL(fcntl), SLEEP_FOR_FILE_LOCK, NEVER, 0},
    {CALL(rt_sigsuspend), SLEEP_FOR_SIGNAL, NEVER, 0},
    {CALL(rt_sigtimedwait), SLEEP_FOR_SIGNAL, IF_POINTER, 2},
    {CALL(openat), SLEEP_OPENS, NEVER, 0},
    {CALL(nanosleep), SLEEP_OTHER, ALWAYS, 0},
    {CALL(clock_nanosleep), SLEEP_OTHER, ALWAYS, 0},
    {SYS_restart_syscall, "a timed call that was stopped and continued", SLEEP_OTHER, ALWAYS, 0},
    {CALL(clone), SLEEP_OTHER, NEVER, 0},
    {CALL(ioctl), SLEEP_OTHER, NEVER, 0},
    {CALL(splice), SLEEP_OTHER, NEVER, 0},
    {CALL(fsync), SLEEP_OTHER, NEVER, 0},
    {CALL(msgrcv), SLEEP_OTHER, NEVER, 0},
    {CALL(msgsnd), SLEEP_OTHER, NEVER, 0},
    {CALL(semop), SLEEP_OTHER, NEVER, 0},
    {CALL(semtimedop), SLEEP_OTHER, IF_POINTER, 3},
    {CALL(mq_timedreceive), SLEEP_OTHER, IF_POINTER, 4},
    {CALL(mq_timedsend), SLEEP_OTHER, IF_POINTER, 4},
    {CALL(io_uring_enter), SLEEP_OTHER, NEVER, 0},
#ifdef SYS_poll /* aarch64 has only the later forms of these */
    {CALL(poll), SLEEP_POLLS, IF_NOT_NEGATIVE, 2},
    {CALL(select), SLEEP_SELECTS, IF_POINTER, 4},
    {CALL(epoll_wait), SLEEP_EPOLLS, IF_NOT_NEGATIVE, 3},
    {CALL(pause), SLEEP_FOR_SIGNAL, NEVER, 0},
    {CALL(vfork), SLEEP_FOR_CHILD, NEVER, 0},
#endif
};

struct sleep sleep_of(const struct thread_state *thread) {
    for (const struct row *row = rows; row < rows + sizeof rows / sizeof *rows; row++) {
        if (row->number != thread->call) continue;
        uint64_t limit = thread->arguments[row->limit_argument];
        return (struct sleep){row->name, row->kind,
                              row->limit == ALWAYS || (row->limit == IF_POINTER && limit) ||
                                  (row->limit == IF_NOT_NEGATIVE && (int)limit >= 0)};
    }
    return (struct sleep){0};
}

struct finds {
    struct sleep_descriptor *found;
    size_t count, room;
};

static void add(struct finds *finds, int number, bool writes) {
    if (finds->count < finds->room)
        finds->found[finds->count] = (struct sleep_descriptor){number, writes};
    finds->count++;
}

static void add_polled(struct finds *finds, const struct memory *memory,
                       const uint64_t *arguments) {
    struct pollfd events[MOST_DESCRIPTORS];
    size_t count =
        (unsigned)arguments[1] < MOST_DESCRIPTORS ? (unsigned)arguments[1] : MOST_DESCRIPTORS;
    if (!count || !memory_read_all(memory, arguments[0], events, count * sizeof *events)) return;
    for (size_t i = 0; i < count; i++)
        if (events[i].fd >= 0) add(finds, events[i].fd, !(events[i].events & POLLIN));
}

static void add_selected(struct finds *finds, const struct memory *memory,
                         const uint64_t *arguments) {
    unsigned count =
        (unsigned)arguments[0] < MOST_DESCRIPTORS ? (unsigned)arguments[0] : MOST_DESCRIPTORS;
    for (int writes = 0; writes < 2; writes++) {
        unsigned char bits[MOST_DESCRIPTORS / 8];
        if (!count || !memory_read_all(memory, arguments[1 + writes], bits, (count + 7) / 8))
            continue;
        for (unsigned number = 0; number < count; number++)
            if (bits[number / 8] >> number % 8 & 1) add(finds, (int)number, writes);
    }
}

/* A line reads "tfd: NUMBER events: HEX ...". */
static void add_epolled(struct finds *finds, uint32_t tid, int set) {
    char text[4096];
    for (char *at = read_proc(text, sizeof text, "%u/fdinfo/%d", tid, set);
         (at = strstr(at, "tfd:"));) {
        int number = (int)strtol(at + strlen("tfd:"), &at, 10);
        const char *events = strstr(at, "events:");
        if (events) add(finds, number, !(strtol(events + strlen("events:"), NULL, 16) & POLLIN));
    }
}

size_t sleep_descriptors(const struct thread_state *thread, const struct memory *memory,
                         struct sleep_descriptor *found, size_t room) {
    struct finds finds = {found, 0, room};
    enum sleep_kind kind = sleep_of(thread).kind;
    if (kind == SLEEP_READS || kind == SLEEP_WRITES || kind == SLEEP_FOR_FILE_LOCK)
        add(&finds, (int)thread->arguments[0], kind == SLEEP_WRITES);
    if (kind == SLEEP_POLLS) add_polled(&finds, memory, thread->arguments);
    if (kind == SLEEP_SELECTS) add_selected(&finds, memory, thread->arguments);
    if (kind == SLEEP_EPOLLS && memory->tid)
        add_epolled(&finds, memory->tid, (int)thread->arguments[0]);
    return finds.count;
}

uint32_t sleep_child(const struct thread_state *thread) {
    int pid = thread->call == SYS_wait4 ? (int)thread->arguments[0]
              : thread->call == SYS_waitid && (int)thread->arguments[0] == P_PID
                  ? (int)thread->arguments[1]
                  : 0;
    return pid > 0 ? (uint32_t)pid : 0;
}

bool sleep_hears_children(const struct thread_state *thread) {
    return thread->handled >> (SIGCHLD - 1) & 1;
}
