/* The two things that need ptrace. Each stops one thread for a moment. */
#pragma once

#include "shim/cli/model/place.h"

#include <sys/types.h>

struct user_regs_struct;
struct registers tracer_registers_of(const struct user_regs_struct *all);

/* For a running thread. A system call that it enters just then may fail with EINTR. */
bool tracer_read_registers(pid_t tid, struct registers *registers);

/* Makes a thread that sleeps in a system call end its process with this status. On aarch64 the call
 * has to be a futex. */
bool tracer_exit(pid_t tid, int status);
