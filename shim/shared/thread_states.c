#include "shim/shared/thread_states.h"

#include "core/base/atomics.h"
#include "core/base/sys.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"

#include <dirent.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>

enum { LINE = 160, SIGNALS = 64 };

static uint64_t field(const char *status, const char *name) {
    const char *value = text_past(status, name);
    return value ? proc_number(&value, 10) : 0;
}

/* The file reads: number, then the arguments in hexadecimal; or "running". */
static void read_call(uint32_t tid, struct thread_state *thread) {
    char line[LINE];
    const char *at = line;
    if (!proc_read(tid, "syscall", line, sizeof line)) return;
    if (*at == 'r') thread->state = THREAD_RUNNABLE;
    uint64_t number = proc_number(&at, 10);
    if (number != SYS_futex) return;
    uint64_t arguments[5];
    for (int i = 0; i < 5; i++) {
        if (!(at = text_after(at, " 0x"))) return;
        arguments[i] = proc_number(&at, 16);
    }
    if (arguments[3] && arguments[4] == SYS_PAUSE_TAG) thread->state = THREAD_RUNNABLE;
    thread->futex = arguments[0];
    if (!arguments[3]) thread->state = THREAD_IN_FUTEX;
}

struct thread_state thread_state_read(uint32_t tid, struct array *scratch) {
    char path[PROC_PATH];
    scratch->count = 0;
    buffer_add_file(scratch, proc_path(path, tid, "status"));
    buffer_add(scratch, "", 1);
    struct thread_state thread = {.state = THREAD_OTHER};
    const char *state = scratch->failed ? NULL : text_past(scratch->bytes, "\nState:\t");
    if (!state) {
        /* An unreadable file is not proof that the thread has gone. */
        if (SYS_CALL(SYS_tgkill, SYS_CALL(SYS_getpid), tid, 0) < 0) thread.state = THREAD_GONE;
        return thread;
    }
    thread.switches = field(state, "\nvoluntary_ctxt_switches:\t") +
                      field(state, "\nnonvoluntary_ctxt_switches:\t");
    if (*state == 'Z' || *state == 'X') thread.state = THREAD_GONE;
    if (*state == 'R' || *state == 'D') thread.state = THREAD_RUNNABLE;
    if (*state == 'S') read_call(tid, &thread);
    return thread;
}

bool thread_state_is_runnable(uint32_t tid) {
    char line[LINE];
    const char *state =
        proc_read(tid, "status", line, sizeof line) ? text_past(line, "\nState:\t") : NULL;
    if (!state || *state == 'Z' || *state == 'X') return false;
    struct thread_state thread = {.state = *state == 'S' ? THREAD_OTHER : THREAD_RUNNABLE};
    if (*state == 'S') read_call(tid, &thread);
    return thread.state == THREAD_RUNNABLE;
}

bool thread_states_list(struct array *tids) {
    tids->count = 0;
    long folder = SYS_CALL(SYS_openat, AT_FDCWD, "/proc/self/task", O_RDONLY | O_CLOEXEC);
    if (folder < 0) return false;
    _Alignas(struct dirent64) char entries[512];
    long got;
    while ((got = SYS_CALL(SYS_getdents64, folder, entries, sizeof entries)) > 0)
        for (long at = 0; at < got; at += ((struct dirent64 *)(entries + at))->d_reclen) {
            const char *name = ((struct dirent64 *)(entries + at))->d_name;
            uint32_t tid = (uint32_t)proc_number(&name, 10);
            if (tid) buffer_add(tids, &tid, sizeof tid);
        }
    SYS_CALL(SYS_close, folder);
    return got == 0 && !tids->failed;
}

static bool is_handled(int signal) {
    uintptr_t action[4] = {0}; /* the kernel's struct sigaction starts with the handler */
    SYS_CALL(SYS_rt_sigaction, signal, NULL, action, sizeof(uint64_t));
    return action[0] > (uintptr_t)SIG_IGN;
}

bool thread_states_have_async_handler(void) {
    /* Faults come from a running thread, and 32 and 33 are glibc's own. */
    static const uint64_t excused = 1U << SIGSEGV | 1U << SIGBUS | 1U << SIGFPE | 1U << SIGILL |
                                    1U << SIGTRAP | 1U << SIGABRT | 1ULL << SIGSYS | 3ULL << 32;
    static ATOMIC(int) last_found; /* asked first */
    for (int i = 0, first = LOAD(last_found, relaxed); i < SIGNALS; i++) {
        int index = (first + i) % SIGNALS, signal = index + 1;
        if ((signal < SIGNALS && excused >> signal & 1) || !is_handled(signal)) continue;
        STORE(last_found, index, relaxed);
        return true;
    }
    return false;
}

bool thread_states_have_armed_timer(struct array *scratch) {
    struct itimerval alarm = {0};
    SYS_CALL(SYS_getitimer, ITIMER_REAL, &alarm);
    if (timerisset(&alarm.it_value) && is_handled(SIGALRM)) return true;
    scratch->count = 0;
    buffer_add_file(scratch, "/proc/self/timers");
    buffer_add(scratch, "", 1);
    for (const char *at = scratch->failed ? "" : scratch->bytes; (at = text_past(at, "ID: "));) {
        struct itimerspec left = {0};
        SYS_CALL(SYS_timer_gettime, proc_number(&at, 10), &left);
        if ((left.it_value.tv_sec || left.it_value.tv_nsec) &&
            is_handled((int)field(at, "signal: ")))
            return true;
    }
    return scratch->failed;
}
