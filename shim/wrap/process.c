#include "shim/wrap/process.h"

#include "core/policy.h"
#include "shim/platform/glibc.h"
#include "shim/platform/modules.h"
#include "shim/platform/probe.h"
#include "shim/report/bypass.h"
#include "shim/report/config.h"
#include "shim/report/report.h"
#include "shim/watch/confirm_cycle.h"
#include "shim/watch/confirm_team.h"
#include "shim/watch/omission.h"
#include "shim/watch/sleeper.h"
#include "shim/watch/stall.h"
#include "shim/watch/watch.h"
#include "shim/wrap/alarm.h"
#include "shim/wrap/binding.h"
#include "shim/wrap/blocking_calls.h"
#include "shim/wrap/thread_life.h"
#include "shim/wrap/thread_name.h"

#include <errno.h>
#include <stdarg.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

const struct core_hooks core_hooks = {.report = report_finding,
                                      .lock_is_held = glibc_lock_is_held,
                                      .check_worker = confirm_cycle_of_worker,
                                      .check_team = confirm_team,
                                      .orphaned = sleeper_wake_orphaned};

static void before_fork(void) {
    watch_note_relative();
    STUDY(BEFORE, self_task, 0, CALLER(NULL));
}

static void in_child_of_fork(void) {
    thread_life_after_fork();
    alarm_after_fork();
}

/* The first call comes from the constructor at the latest, and before any second thread. */
static void handle_forks(void) {
    static bool handled;
    if (handled) return;
    handled = true;
    REAL(__register_atfork)(before_fork, NULL, in_child_of_fork, NULL);
}

/* vow's handler must be the first to run in a child: the others may start threads or wait. */
EXPORT int __register_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void),
                             void *module) {
    handle_forks();
    return REAL(__register_atfork)(prepare, parent, child, module);
}

/* Returns whether there was a finding that should end the process. */
static bool check_exit(int status) {
    /* The child of a raw clone may have no thread-local storage, as in Chromium's sandbox. */
    struct task *task = LOAD(core.annotated, relaxed) ? self_task : NULL;
    bool may_owe = task && !(status & 0xff) && policy_may_owe(task, 0);
    if (!(may_owe || report_is_busy()) || SYS_CALL(SYS_getpid) != thread_life_pid) return false;
    report_begin_exit();
    if (!may_owe) return false;
    watch_block_end(task);
    task->identity.fate = FATE_ENDED_PROCESS;
    omission_check(task, 0, CAUSE_PROCESS_ENDED, NULL);
    return report_exit_failed();
}

/* Registered before the program's handlers and the destructors, so it runs after them. glibc lets a
 * handler call exit, which still flushes the streams. */
static void at_exit(int status, void *unused) {
    (void)unused;
    if (check_exit(status)) exit(PROTOCOL_STATUS_FINDING);
}

EXPORT void _exit(int status) {
    REAL(_exit)(check_exit(status) ? PROTOCOL_STATUS_FINDING : status);
    __builtin_unreachable();
}

EXPORT void _Exit(int status) { _exit(status); }

EXPORT int prctl(int option, ...) {
    unsigned long words[4];
    va_list rest;
    va_start(rest, option);
    for (int i = 0; i < 4; i++) words[i] = va_arg(rest, unsigned long);
    va_end(rest);
    /* Without privileges, a filter by any means needs the first of these. */
    if (option == PR_SET_NO_NEW_PRIVS || (option == PR_SET_SECCOMP && words[1]))
        stall_note_sandbox();
    int result = REAL(prctl)(option, words[0], words[1], words[2], words[3]);
    if (!result && option == PR_SET_NAME) thread_name_note(pthread_self(), (const char *)words[0]);
    return result;
}

static NOINLINE void start(void) {
    thread_life_pid = (int)glibc_own_tid(); /* this runs on the main thread */
    probe_all();
    bool has_thread = self();
    config_load();
    if (config.options.observed) stall_trigger_turn_off();
    alarm_start();
    study_prepare();
    if (config.recording) recorder_prepare(config.recording);
    if (study_wants_more_sites()) blocking_calls_wrap();
    self_choose_paths();
    config_count_process(has_thread);
    config_note_dropped(probe_failures() | bypass_checks());
    handle_forks();
    ((__typeof__(on_exit) *)(uintptr_t)modules_find("on_exit", MODULES_LIBC))(at_exit, NULL);
}

__attribute__((constructor)) void process_start(void) {
    if (thread_life_pid || !environ) return;
    int saved = errno;
    if (binding_start()) {
        start();
    } else if (glibc_is_present()) {
        config_load();
        config_note_dropped(1U << CHECK_PROCESS);
    }
    errno = saved;
}
