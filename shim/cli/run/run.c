#include "shim/cli/run/run.h"

#include "shim/cli/base/io.h"
#include "shim/cli/run/supervisor.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>

enum { SIGNALLED = 128, MOST_NAMED = 5 };

int run_judge_expectation(const struct settings *settings) {
    bool expected = false, other = false;
    EACH (group, settings->findings.groups)
        *(text_is(group, "kind", settings->expect) ? &expected : &other) = true;
    if (expected && !other) return 0;
    complain(expected ? "expected only a %s finding" : "expected a %s finding, and there was none",
             settings->expect);
    return other ? PROTOCOL_STATUS_FINDING : 1;
}

static void print_stats(const struct supervisor *supervisor) {
#define CHECK_WORDS(id, words) words,
    static const char *const checks[] = {CHECK_TABLE(CHECK_WORDS)};
    const struct protocol_counters *counters = supervisor->channel.counters;
    complain("watched %" PRIu64 " processes, %" PRIu64 " threads and %" PRIu64
             " promises; %zu findings suppressed",
             counters->processes, counters->threads, counters->promises,
             supervisor->settings->findings.suppressed);
    for (int check = 0; check < CHECKS; check++)
        if (counters->dropped & 1U << check) complain("dropped: %s", checks[check]);
    if (!tree_is_visible())
        complain("not watched from outside: any process, as /proc is not of this PID namespace");
    const char *process;
    json_t *reason;
    json_object_foreach (supervisor->lookout.unreadable, process, reason)
        complain("not watched from outside: %s: %s", process, json_string_value(reason));
}

static void name_survivors(struct supervisor *supervisor) {
    struct array pids = {0};
    supervisor_list_left(supervisor, &pids);
    if (pids.count)
        fprintf(stderr, "vow: %u process%s the command, and will not be reported here:", pids.count,
                pids.count == 1 ? " outlives" : "es outlive");
    for (uint32_t i = 0; i < pids.count && i < MOST_NAMED; i++) {
        json_t *name = json_safe_string(tree_status(((pid_t *)pids.items)[i]).name);
        fprintf(stderr, "%s %d (%s)", i ? "," : "", ((pid_t *)pids.items)[i],
                json_string_value(name));
        json_decref(name);
    }
    if (pids.count) fputs(pids.count > MOST_NAMED ? ", ...\n" : "\n", stderr);
    fflush(stderr);
    array_free(&pids);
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
    if (supervisor->program->only_outside)
        complain("%s %s, so it was only watched from outside; start it through "
                 "env(1) if that is enough",
                 supervisor->program->path, supervisor->program->only_outside);
    else if (!report_socket_has_flag(&supervisor->channel, PROTOCOL_LOADED))
        complain("nothing was checked: the program did not load libvow.so");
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
        finding_set_add_all(findings, supervisor->state_at_signal);
        supervisor->state_at_signal = NULL;
        report_files_update(&settings->files, findings->groups);
    } else {
        name_survivors(supervisor);
        found = supervisor_found(supervisor);
    }
    EACH (group, findings->groups)
        if (get_number(group, "count") > 1 && !text_is(group, "kind", "timeout"))
            complain("%s %s was seen %lld times", get_text(group, "kind"),
                     get_text(group, "fingerprint"), get_number(group, "count"));
    if (settings->stats) print_stats(supervisor);
    if (settings->shake && strchr(settings->shake, '.') &&
        !supervisor->channel.counters->delays.count)
        complain("the plan delayed nothing: it holds for one build of one program, so hunt again "
                 "after a change");
    bool checked = found || was_checked(supervisor);
    bool has_result =
        json_array_size(findings->groups) || (checked && !found && !was_cut_short(supervisor));
    bool written = report_files_end(&settings->files, findings->groups, has_result);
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
    if (!report_files_begin(&settings->files, arguments[0])) return PROTOCOL_STATUS_ERROR;
    int status = preflight(&program, arguments);
    if (status) return status;
    status = supervisor_open(&supervisor, settings, &program, NULL) && supervisor_run(&supervisor)
                 ? conclude(&supervisor)
                 : PROTOCOL_STATUS_ERROR;
    supervisor_close(&supervisor);
    return status < 0 ? run_die_as_program(-status) : status;
}
