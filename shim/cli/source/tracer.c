#include "shim/cli/source/tracer.h"

#include "shim/shared/proc.h"

#include <elf.h>
#include <poll.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>

enum { PATIENCE_MS = 1000 };

struct stop {
    struct user_regs_struct registers;
    int signal; /* one that it was about to get, and still must */
};

static bool transfer(enum __ptrace_request request, pid_t tid, struct stop *stop) {
    return !ptrace(request, tid, (void *)NT_PRSTATUS,
                   &(struct iovec){&stop->registers, sizeof stop->registers});
}

static void release(pid_t tid, const struct stop *stop) {
    ptrace(PTRACE_DETACH, tid, NULL, (void *)(intptr_t)stop->signal);
}

/* It does not wait for an exit, whose status may be the program's. */
static bool seize(pid_t tid, struct stop *stop) {
    if (proc_avoids_debug_calls || ptrace(PTRACE_SEIZE, tid, NULL, NULL) ||
        ptrace(PTRACE_INTERRUPT, tid, NULL, NULL))
        return false;
    siginfo_t info = {0};
    for (int waited = 0;
         waited < PATIENCE_MS && !waitid(P_PID, (id_t)tid, &info, WSTOPPED | WNOHANG | __WALL) &&
         !info.si_pid;
         waited++)
        poll(NULL, 0, 1);
    stop->signal = info.si_status >> 8 ? 0 : info.si_status;
    if (info.si_pid && transfer(PTRACE_GETREGSET, tid, stop)) return true;
    release(tid, stop);
    return false;
}

struct registers tracer_registers_of(const struct user_regs_struct *all) {
#ifdef __aarch64__
    return (struct registers){all->pc, all->sp, all->regs[29], all->regs[30], true};
#else
    return (struct registers){all->rip, all->rsp, all->rbp, all->rbx, true};
#endif
}

bool tracer_read_registers(pid_t tid, struct registers *registers) {
    struct stop stop;
    if (!seize(tid, &stop)) return false;
    *registers = tracer_registers_of(&stop.registers);
    release(tid, &stop);
    return true;
}

/* The kernel is about to restart the call, and starts this one instead. */
bool tracer_exit(pid_t tid, int status) {
    struct stop stop;
    if (!seize(tid, &stop)) return false;
#ifdef __aarch64__
    bool restarts = stop.registers.regs[8] == SYS_futex;
    stop.registers.regs[8] = SYS_exit_group;
    stop.registers.regs[0] = (unsigned)status;
#else
    enum { RESTART_ALWAYS = -513 };
    bool restarts = (long)stop.registers.orig_rax >= 0;
    stop.registers.rax = (unsigned long)RESTART_ALWAYS;
    stop.registers.orig_rax = SYS_exit_group;
    stop.registers.rdi = (unsigned)status;
#endif
    bool done = restarts && transfer(PTRACE_SETREGSET, tid, &stop);
    release(tid, &stop);
    return done;
}
