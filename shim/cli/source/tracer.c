#include "shim/cli/source/tracer.h"

#include "core/base/hash.h"
#include "shim/cli/base/clock.h"
#include "shim/cli/source/system_calls.h"
#include "shim/shared/proc.h"

#include <elf.h>
#include <errno.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

static const double PATIENCE = 1, LAST_CALL = 0.02, STEP = 0.1; /* in seconds */

enum { CALL_STOP = SIGTRAP | 0x80, QUICK_TRIES = 50 };

struct registers tracer_registers_of(const struct user_regs_struct *all) {
#ifdef __aarch64__
    return (struct registers){all->pc, all->sp, all->regs[29], all->regs[30], true};
#else
    return (struct registers){all->rip, all->rsp, all->rbp, all->rbx, true};
#endif
}

static bool transfer(enum __ptrace_request request, const struct tracer_stop *stop,
                     struct user_regs_struct *all) {
    return !ptrace(request, stop->tid, (void *)NT_PRSTATUS, &(struct iovec){all, sizeof *all});
}

/* The kernel restarts most calls by itself. It would restart a poll as restart_syscall, which hides
 * what the thread waits for. With this result a handler still gives the EINTR that it should. */
static void restart_call(const struct tracer_stop *stop) {
#ifdef __x86_64__
    enum { RESTART_UNLESS_HANDLED = -514, RESTART_IN_DISGUISE = -516 };
    struct user_regs_struct all = {0};
    transfer(PTRACE_GETREGSET, stop, &all);
    struct system_call call = system_calls_identify(
        &(struct thread_state){.call = (long)all.orig_rax,
                               .arguments = {all.rdi, all.rsi, all.rdx, all.r10, all.r8, all.r9}});
    long result = (long)all.rax;
    if ((long)all.orig_rax >= 0 && all.orig_rax != SYS_close &&
        (result == -EINTR || (result == RESTART_IN_DISGUISE && call.name && !call.is_timed))) {
        all.rax = (unsigned long)RESTART_UNLESS_HANDLED;
        transfer(PTRACE_SETREGSET, stop, &all);
    }
#else
    (void)stop;
#endif
}

/* Returns the status of the stop, or 0. It does not wait for an exit, whose status may be the
 * program's. */
static int await_stop(struct tracer_stop *stop, double deadline) {
    siginfo_t info = {0};
    for (int tries = 0; !waitid(P_PID, (id_t)stop->tid, &info, WSTOPPED | WNOHANG | __WALL) &&
                        !info.si_pid && clock_now() < deadline;
         tries++)
        if (tries >= QUICK_TRIES)
            nanosleep(&(struct timespec){.tv_nsec = tries < 2 * QUICK_TRIES ? 10000 : 1000000},
                      NULL);
    stop->signal = info.si_status >> 8 || info.si_status == CALL_STOP ? 0 : info.si_status;
    struct user_regs_struct all;
    if (!info.si_pid || !transfer(PTRACE_GETREGSET, stop, &all)) return 0;
    stop->registers = tracer_registers_of(&all);
    if (info.si_status != CALL_STOP) restart_call(stop);
    return info.si_status;
}

/* A thread that has not stopped cannot be detached: see tracer_release_late. */
static int interrupt(struct tracer_stop *stop) {
    return ptrace(PTRACE_INTERRUPT, stop->tid, NULL, NULL)
               ? 0
               : await_stop(stop, clock_now() + PATIENCE);
}

bool tracer_stop(pid_t tid, struct tracer_stop *stop) {
    *stop = (struct tracer_stop){.tid = tid};
    return !proc_avoids_debug_calls &&
           !ptrace(PTRACE_SEIZE, tid, NULL, (void *)PTRACE_O_TRACESYSGOOD) && interrupt(stop);
}

void tracer_release(struct tracer_stop *stop) {
    ptrace(PTRACE_DETACH, stop->tid, NULL, (void *)(intptr_t)stop->signal);
}

void tracer_release_late(pid_t tid, int status) {
    bool is_signal =
        !(status >> 16) && WSTOPSIG(status) != CALL_STOP && WSTOPSIG(status) != SIGTRAP;
    struct tracer_stop stop = {.tid = tid, .signal = is_signal ? WSTOPSIG(status) : 0};
    if (WSTOPSIG(status) != CALL_STOP) restart_call(&stop);
    tracer_release(&stop);
}

uint64_t tracer_hash_registers(const struct tracer_stop *stop) {
    struct {
        struct user_regs_struct general;
        uint64_t floating[72];
    } all = {0};
    transfer(PTRACE_GETREGSET, stop, &all.general);
    ptrace(PTRACE_GETREGSET, stop->tid, (void *)NT_PRFPREG,
           &(struct iovec){all.floating, sizeof all.floating});
    uint64_t words[sizeof all / sizeof(uint64_t)], hash = 0;
    memcpy(words, &all, sizeof words);
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        hash = core_hash(hash ^ words[i]) + (hash >> 32);
    return hash;
}

bool tracer_step(struct tracer_stop *stop) {
    if (!stop->signal && !ptrace(PTRACE_SINGLESTEP, stop->tid, NULL, NULL)) {
        int status = await_stop(stop, clock_now() + STEP);
        if (status == SIGTRAP) stop->signal = 0;
        if (status == SIGTRAP) return true;
        if (!status) return false; /* it has blocked, and has yet to take the trap */
    }
    tracer_release(stop);
    return false;
}

/* The kernel's struct ptrace_syscall_info, which older headers lack. */
struct call_stop {
    uint8_t what;
    uint32_t architecture;
    uint64_t pc, sp, number_or_result, arguments[6];
};

size_t tracer_follow_calls(struct tracer_stop *stop, struct tracer_call *calls, size_t most,
                           double seconds) {
    enum { GET_CALL = 0x420e, ENTRY = 1, EXIT = 2 };
    double deadline = clock_now() + seconds;
    size_t count = 0;
    bool has_entered = false;
    bool was_interrupted = false;
    while (!stop->signal && !was_interrupted && count < most &&
           (has_entered || clock_now() < deadline)) {
        ptrace(PTRACE_SYSCALL, stop->tid, NULL, NULL);
        int status = await_stop(stop, deadline + (has_entered ? LAST_CALL : 0));
        /* A call that blocks is left to end by itself, and the thread is released late. */
        if (!status && (has_entered || !(status = interrupt(stop)))) return count;
        struct call_stop at = {0};
        if (status == CALL_STOP) syscall(SYS_ptrace, GET_CALL, stop->tid, sizeof at, &at);
        if (at.what == ENTRY)
            calls[count] = (struct tracer_call){(long)at.number_or_result, at.arguments[0], 0};
        if (at.what == EXIT && has_entered) calls[count++].result = (long long)at.number_or_result;
        has_entered = at.what == ENTRY;
        was_interrupted = at.what == EXIT && (long long)at.number_or_result == -EINTR;
        if (!at.what) break;
    }
    /* A call can only be restarted from the stop that comes on its way out. */
    if (was_interrupted) {
        ptrace(PTRACE_INTERRUPT, stop->tid, NULL, NULL);
        ptrace(PTRACE_CONT, stop->tid, NULL, NULL);
        if (!await_stop(stop, clock_now() + PATIENCE)) return count;
    }
    tracer_release(stop);
    return count;
}

/* The kernel is about to restart the call, and starts this one instead. */
bool tracer_exit(pid_t tid, int status) {
    struct tracer_stop stop;
    if (!tracer_stop(tid, &stop)) return false;
    struct user_regs_struct all = {0};
    bool is_read = transfer(PTRACE_GETREGSET, &stop, &all);
#ifdef __aarch64__
    bool restarts = all.regs[8] == SYS_futex;
    all.regs[8] = SYS_exit_group;
    all.regs[0] = (unsigned)status;
#else
    enum { RESTART_ALWAYS = -513 };
    bool restarts = (long)all.orig_rax >= 0;
    all.rax = (unsigned long)RESTART_ALWAYS;
    all.orig_rax = SYS_exit_group;
    all.rdi = (unsigned)status;
#endif
    bool done = is_read && restarts && transfer(PTRACE_SETREGSET, &stop, &all);
    tracer_release(&stop);
    return done;
}
