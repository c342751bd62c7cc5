#include "shim/shared/thread_states.h"

#include "core/base/sys.h"
#include "shim/shared/buffer.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/futex.h>
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>

enum { LINE = 200 };

/* Moves `at` past the field, if it is there. */
static uint64_t field(const char **at, const char *name, unsigned base) {
    const char *value = text_past(*at, name);
    while (value && (*value == '\t' || *value == ' ')) value++;
    if (value) *at = value;
    return value ? proc_number(at, base) : 0;
}

/* The file reads "running"; or the call's number and six arguments, or else -1, and then sp and pc.
 */
struct thread_state thread_state_read_call(uint32_t tid) {
    struct thread_state thread = {
        .tid = tid, .activity = THREAD_UNREADABLE, .call = THREAD_NO_CALL};
    char line[LINE];
    const char *at = line;
    if (!proc_read(tid, "syscall", line, sizeof line)) return thread;
    thread.activity = *at == 'r' ? THREAD_RUNNING : THREAD_ASLEEP;
    if (*at == 'r') return thread;
    if (*at != '-') thread.call = (long)proc_number(&at, 10);
    for (int i = 0; i < 6 && thread.call != THREAD_NO_CALL; i++)
        thread.arguments[i] = field(&at, " 0x", 16);
    thread.sp = field(&at, " 0x", 16);
    thread.pc = field(&at, " 0x", 16);
    if (thread.call == SYS_futex && thread.arguments[3] && thread.arguments[4] == SYS_PAUSE_TAG)
        thread.activity = THREAD_PAUSED;
    return thread;
}

/* An unreadable file is not proof that the thread has gone. */
static bool is_gone(uint32_t tid) { return tid && SYS_CALL(SYS_kill, tid, 0) == -ESRCH; }

/* For kernels that do not say where a thread sleeps. */
static bool group_is_frozen(uint32_t tid, struct array *scratch) {
    static const char *const mounts[] = {"/sys/fs/cgroup", "/sys/fs/cgroup/unified"};
    bool frozen = false;
    for (size_t i = 0; !frozen && i < sizeof mounts / sizeof *mounts; i++) {
        const char *group =
            proc_load(tid, "cgroup", scratch) ? text_past(scratch->bytes, "0::/") : NULL;
        if (!group) return false;
        struct array path = {0};
        buffer_add_text(&path, mounts[i]);
        for (group--; *group && *group != '\n'; group++) buffer_add(&path, group, 1);
        buffer_add(&path, "/cgroup.events", sizeof "/cgroup.events");
        scratch->count = 0;
        if (!path.failed) buffer_add_file(scratch, path.bytes);
        buffer_add(scratch, "", 1);
        frozen = path.failed || scratch->failed || text_past(scratch->bytes, "frozen 1");
        array_free(&path);
    }
    return frozen;
}

/* A thread of a frozen cgroup shows as asleep in its last system call, even if that has returned.
 * Only the kernel function that it sleeps in gives it away. */
static bool is_frozen(uint32_t tid, struct array *scratch) {
    char function[64];
    if (!proc_read(tid, "wchan", function, sizeof function) || text_equals(function, "0"))
        return group_is_frozen(tid, scratch);
    return text_past(function, "freezer") || text_past(function, "refrigerator") ||
           text_after(function, "get_signal");
}

struct thread_state thread_state_read(uint32_t tid, struct array *scratch) {
    struct thread_state thread = {.tid = tid, .activity = THREAD_RUNNING, .call = THREAD_NO_CALL};
    const char *at =
        proc_load(tid, "status", scratch) ? text_past(scratch->bytes, "\nState:\t") : NULL;
    if (!at || *at == 'Z' || *at == 'X') {
        thread.activity = at || is_gone(tid) ? THREAD_GONE : THREAD_UNREADABLE;
        return thread;
    }
    if (*at != 'R') thread = thread_state_read_call(tid);
    if (*at == 'D') thread.activity = THREAD_IN_DISK;
    if (*at == 'T' || *at == 't') thread.activity = THREAD_STOPPED;
    const char *name = text_after(scratch->bytes, "Name:\t");
    for (size_t i = 0; name && name[i] != '\n' && i < sizeof thread.name - 1; i++)
        thread.name[i] = name[i];
    thread.traced = field(&at, "\nTracerPid:\t", 10);
    thread.inner_tid = (uint32_t)field(&at, "\nNSpid:\t", 10);
    while (*at == '\t') thread.inner_tid = (uint32_t)field(&at, "\t", 10);
    if (!thread.inner_tid) thread.inner_tid = tid;
    thread.thread_count = (uint32_t)field(&at, "\nThreads:\t", 10);
    thread.handled = field(&at, "\nSigCgt:\t", 16);
    thread.sleeps = field(&at, "\nvoluntary_ctxt_switches:\t", 10);
    thread.switches = thread.sleeps + field(&at, "\nnonvoluntary_ctxt_switches:\t", 10);
    if (thread.activity == THREAD_ASLEEP && is_frozen(tid, scratch))
        thread.activity = THREAD_STOPPED;
    return thread;
}

struct process_facts thread_state_read_process(uint32_t tid, struct array *scratch) {
    const char *at = proc_load(tid, "status", scratch) ? scratch->bytes : "";
    struct process_facts process;
    process.pid = (uint32_t)field(&at, "\nTgid:", 10);
    process.parent = (uint32_t)field(&at, "\nPPid:", 10);
    process.tracer = (uint32_t)field(&at, "\nTracerPid:", 10);
    process.peak_sizes = field(&at, "\nVmPeak:", 10) << 28;
    process.peak_sizes += field(&at, "\nVmHWM:", 10);
    return process;
}

struct thread_state thread_state_read_steady(uint32_t tid, struct array *scratch) {
    struct thread_state first = thread_state_read(tid, scratch);
    if (first.activity != THREAD_ASLEEP || thread_state_in_futex(&first)) return first;
    struct thread_state second = thread_state_read(tid, scratch);
    if (second.activity == THREAD_ASLEEP &&
        (second.switches != first.switches || second.call != first.call))
        second.activity = THREAD_RUNNING;
    return second;
}

bool thread_state_in_futex(const struct thread_state *thread) {
    enum { LOCK_PI2 = 13 };
    int operation = (int)thread->arguments[1] & FUTEX_CMD_MASK;
    return thread->activity == THREAD_ASLEEP && thread->call == SYS_futex &&
           !thread->arguments[3] &&
           (operation == FUTEX_WAIT || operation == FUTEX_WAIT_BITSET ||
            operation == FUTEX_LOCK_PI || operation == LOCK_PI2);
}

static uint64_t bit_of(uint64_t signal) { return signal - 1 < 64 ? 1ULL << (signal - 1) : 0; }

bool thread_states_may_be_signalled(uint64_t handled) {
    /* Faults come from a running thread, and 32 and 33 are glibc's own. */
    static const int excused[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP,
                                  SIGABRT, SIGSYS, 32,     33};
    for (size_t i = 0; i < sizeof excused / sizeof *excused; i++) handled &= ~bit_of(excused[i]);
    return handled;
}

bool thread_states_have_timer(uint32_t pid, uint64_t handled, struct array *scratch) {
    struct itimerval alarm = {.it_value.tv_sec = !pid};
    if (!pid && handled & bit_of(SIGALRM)) SYS_CALL(SYS_getitimer, ITIMER_REAL, &alarm);
    if (handled & bit_of(SIGALRM) && timerisset(&alarm.it_value)) return true;
    char path[PROC_PATH];
    scratch->count = 0;
    buffer_add_file(scratch, proc_process_path(path, pid, "timers"));
    buffer_add(scratch, "", 1);
    for (const char *at = scratch->failed ? "" : scratch->bytes; text_past(at, "ID: ");) {
        struct itimerspec left = {.it_value = {1, 0}};
        uint64_t timer = field(&at, "ID: ", 10);
        if (!pid) SYS_CALL(SYS_timer_gettime, timer, &left);
        if (handled & bit_of(field(&at, "signal: ", 10)) &&
            (left.it_value.tv_sec || left.it_value.tv_nsec))
            return true;
    }
    return scratch->failed;
}
