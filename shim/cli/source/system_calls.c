#include "shim/cli/source/system_calls.h"

#include <sys/syscall.h>
#include <time.h>

/* How a call says that it ends by itself. */
enum limit { NEVER, ALWAYS, IF_POINTER, IF_NOT_NEGATIVE };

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
    {CALL(sched_yield), CALL_OTHER, NEVER, 0},
    {CALL(pread64), CALL_OTHER, NEVER, 0},
    {CALL(kill), CALL_OTHER, NEVER, 0},
#ifdef SYS_poll /* aarch64 has only the later forms of these */
    {CALL(poll), CALL_POLLS, IF_NOT_NEGATIVE, 2},
    {CALL(select), CALL_SELECTS, IF_POINTER, 4},
    {CALL(epoll_wait), CALL_EPOLLS, IF_NOT_NEGATIVE, 3},
    {CALL(pause), CALL_AWAITS_SIGNAL, NEVER, 0},
    {CALL(vfork), CALL_AWAITS_CHILD, NEVER, 0},
#endif
};

static const struct row *row_of(const struct thread_state *thread) {
    for (const struct row *row = rows; row < rows + sizeof rows / sizeof *rows; row++)
        if (row->number == thread->call) return row;
    return NULL;
}

struct system_call system_calls_identify(const struct thread_state *thread) {
    const struct row *row = row_of(thread);
    if (!row) return (struct system_call){0};
    uint64_t limit = thread->arguments[row->limit_argument];
    return (struct system_call){row->name, row->kind,
                                row->limit == ALWAYS || (row->limit == IF_POINTER && limit) ||
                                    (row->limit == IF_NOT_NEGATIVE && (int)limit >= 0)};
}

long long system_calls_timeout_ms(const struct thread_state *thread, const struct memory *memory) {
    const uint64_t *arguments = thread->arguments;
    const struct row *row = row_of(thread);
    if (!row) return 0;
    if (row->limit == IF_NOT_NEGATIVE)
        return (int)arguments[row->limit_argument] > 0 ? (int)arguments[row->limit_argument] : 0;
    uint64_t address =
        thread->call == SYS_nanosleep                                            ? arguments[0]
        : thread->call == SYS_clock_nanosleep && !(arguments[1] & TIMER_ABSTIME) ? arguments[2]
        : thread->call == SYS_ppoll || thread->call == SYS_pselect6 ? arguments[row->limit_argument]
                                                                    : 0;
    struct timespec span;
    return address && memory_read_all(memory, address, &span, sizeof span) &&
                   span.tv_sec < INT32_MAX
               ? span.tv_sec * 1000 + (span.tv_nsec + 999999) / 1000000
               : 0;
}
