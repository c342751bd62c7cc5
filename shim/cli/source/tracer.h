/* All that needs ptrace. Each use stops one thread for a moment. */
#pragma once

#include "shim/cli/model/place.h"

#include <sys/types.h>

struct user_regs_struct;
struct registers tracer_registers_of(const struct user_regs_struct *all);

struct tracer_stop {
    pid_t tid;
    struct registers registers;
    int signal; /* one that it was about to get, and still must */
};

/* After a success the caller has to release the thread. */
bool tracer_stop(pid_t tid, struct tracer_stop *stop);

/* A system call that the stop has interrupted starts again. Two things can show: a write that has
 * made progress returns early, and a timeout may start anew. On aarch64, epoll_wait and a few
 * others fail with EINTR. */
void tracer_release(struct tracer_stop *stop);

/* For a thread that took too long to stop, and that waitpid has now reported with this status. The
 * end of the command releases it too. */
void tracer_release_late(pid_t tid, int status);

/* A hash of all the registers of a stopped thread. */
uint64_t tracer_hash_registers(const struct tracer_stop *stop);

/* Lets a stopped thread run one instruction. If this command is killed meanwhile, the thread gets a
 * SIGTRAP, so it is only for a process that is about to be killed. After a failure the caller does
 * not release it. */
bool tracer_step(struct tracer_stop *stop);

struct tracer_call {
    long number;
    uint64_t first_argument;
    long long result; /* or a negated error number */
};

/* Lets a stopped thread make up to `most` system calls, for up to so many seconds, and releases it.
 * Returns how many it has completed. */
size_t tracer_follow_calls(struct tracer_stop *stop, struct tracer_call *calls, size_t most,
                           double seconds);

/* Makes a thread that sleeps in a system call end its process with this status. On aarch64 the call
 * has to be a futex. */
bool tracer_exit(pid_t tid, int status);
