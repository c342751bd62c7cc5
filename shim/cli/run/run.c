#include "shim/cli/run/run.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/output/messages.h"
#include "shim/cli/run/supervisor.h"
#include "shim/cli/source/process_status.h"
#include "shim/shared/proc.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>

enum { SIGNALLED = 128 };

/* Earlier releases could not prove these hangs, so tests pin them as timeouts. */
static bool is_expected(const struct report *report, int kind) {
    return report->kind == kind ||
           (kind == FINDING_TIMEOUT && report_cause_is_beyond_futexes(report->cause.id));
}

int run_judge_expectation(const struct settings *settings) {
    bool expected = false, other = false;
    FOR_EACH (group, settings->findings.groups)
        *(is_expected(group, report_kind_named(settings->expect)) ? &expected : &other) = true;
    if (expected && !other) return 0;
    complain(expected ? SAY_EXPECTED_ONLY : SAY_EXPECTED, settings->expect);
    return other ? PROTOCOL_STATUS_FINDING : 1;
}

static void name_survivors(struct supervisor *supervisor) {
    struct arena *scratch = arena_new();
    struct array pids = {0};
    struct survivor named[SURVIVORS_NAMED] = {0};
    supervisor_list_left(supervisor, &pids);
    for (uint32_t i = 0; i < pids.count && i < SURVIVORS_NAMED; i++) {
        named[i].pid = ((pid_t *)pids.items)[i];
        named[i].name = printable(scratch, process_status_read(named[i].pid).name);
    }
    run_messages_survivors(pids.count, named);
    array_free(&pids);
    arena_release(scratch);
}

/* A crash is the program's own result. Any other signal has cut it short, also if a shell says so
 * by its status. */
static bool was_cut_short(const struct supervisor *supervisor) {
    int status = supervisor->children.status;
    if (supervisor->last_signal && WIFEXITED(status) &&
        WEXITSTATUS(status) == SIGNALLED + supervisor->last_signal)
        return true;
    static const int own[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGTRAP, SIGABRT, SIGSYS, SIGPIPE};
    for (size_t i = 0; WIFSIGNALED(status) && i < sizeof own / sizeof *own; i++)
        if (WTERMSIG(status) == own[i]) return false;
    return WIFSIGNALED(status);
}

static bool was_checked(const struct supervisor *supervisor) {
    if (supervisor->program->is_static)
        complain(SAY_STATIC_PROGRAM, supervisor->program->path);
    else if (supervisor->program->uses_musl)
        complain(SAY_MUSL_PROGRAM, supervisor->program->path);
    else if (!report_socket_has_flag(&supervisor->channel, PROTOCOL_LOADED))
        complain(SAY_NOT_LOADED);
    else
        return true;
    return false;
}

/* Returns the exit status, or a negated signal. */
static int conclude(struct supervisor *supervisor) {
    struct settings *settings = supervisor->settings;
    struct finding_set *findings = &settings->findings;
    int death = supervisor->end == SUPERVISOR_EXITED && WIFSIGNALED(supervisor->children.status)
                    ? WTERMSIG(supervisor->children.status)
                    : 0;
    bool found = supervisor_found(supervisor);
    if (death && death == supervisor->last_signal) {
        finding_set_add_all(findings, &supervisor->state_at_signal);
        report_files_update(&settings->files, &findings->groups);
    } else {
        name_survivors(supervisor);
        found = supervisor_found(supervisor);
    }
    FOR_EACH (group, findings->groups)
        if (group->count > 1 && group->kind != FINDING_TIMEOUT) run_messages_repeats(group);
    if (settings->stats)
        run_messages_stats(supervisor->channel.counters, findings->suppressed, proc_is_own(),
                           &supervisor->monitor.checks.unreadable);
    if (settings->shake && strchr(settings->shake, '.') &&
        !supervisor->channel.counters->delays.count)
        complain(SAY_PLAN_DID_NOTHING);
    bool checked = found || was_checked(supervisor);
    if (!found && !supervisor->children.status) {
        historian_add_run(&settings->historian, settings->historian.current);
        historian_save(&settings->historian);
    }
    bool has_result = findings->groups.count || (checked && !found && !was_cut_short(supervisor));
    bool written = report_files_end(&settings->files, &findings->groups, has_result);
    int status = settings->expect && !(death && death == supervisor->last_signal)
                     ? run_judge_expectation(settings)
                 : found ? PROTOCOL_STATUS_FINDING
                 : death ? -death
                         : WEXITSTATUS(supervisor->children.status);
    return !status && (!written || !checked) ? PROTOCOL_STATUS_ERROR : status;
}

int run_die_as_program(int number) {
    sigset_t one;
    sigemptyset(&one);
    sigaddset(&one, number);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(number, SIG_DFL);
    sigprocmask(SIG_UNBLOCK, &one, NULL);
    raise(number);
    return SIGNALLED + number;
}

int run_program(struct settings *settings, char **arguments) {
    static struct program program;
    static struct supervisor supervisor;
    static struct recording_file recording;
    if (!report_files_begin(&settings->files, arguments[0])) return PROTOCOL_STATUS_ERROR;
    int status = preflight(&program, arguments);
    if (status) return status;
    settings->historian.current = &recording;
    if (settings->historian.path && !recording_open(&recording))
        complain(SAY_NO_RECORDING, strerror(errno));
    status = supervisor_open(&supervisor, settings, &program, NULL) && supervisor_run(&supervisor)
                 ? conclude(&supervisor)
                 : PROTOCOL_STATUS_ERROR;
    supervisor_close(&supervisor);
    return status < 0 ? run_die_as_program(-status) : status;
}
