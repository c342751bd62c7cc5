#include "shim/cli/run/supervisor.h"

#include "shim/cli/base/clock.h"
#include "shim/cli/base/inherited.h"
#include "shim/cli/base/io.h"
#include "shim/cli/output/messages.h"
#include "shim/cli/run/inspect.h"
#include "shim/cli/run/last_words.h"
#include "shim/cli/source/commands.h"
#include "shim/cli/source/live.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

enum { KILL_ROUNDS = 1000, CANNOT_RUN = 126, LISTENER_MS = 20 };

/* In seconds. */
static const double LOOK_INTERVAL = 0.1, TRIAL_LOOK_INTERVAL = 0.02, LAST_REPORTS = 1,
                    LAST_EXITS = 0.25, GIVE_UP_AFTER = 1, LEAST_STANDSTILL = 5;

static void set_variable(const char *name, const char *first, const char *second) {
    char *value;
    if (asprintf(&value, "%s%s%s", first ? first : "", first && *first ? ":" : "", second) < 0 ||
        setenv(name, value, 1))
        _exit(PROTOCOL_STATUS_ERROR);
    free(value);
}

/* An existing preload stays in front: a sanitizer's runtime or an allocator may need to be. */
static _Noreturn void become_program(const struct supervisor *supervisor) {
    const struct settings *settings = supervisor->settings;
    char options[256 + PLAN_TEXT];
    for (int i = 0; supervisor->trial && i < 3; i++) dup2(supervisor->trial->streams[i], i);
    signal(SIGCHLD, supervisor->child_action_before);
    sigprocmask(SIG_SETMASK, &supervisor->mask_before, NULL);
    snprintf(options, sizeof options, "%s%s%s%son_finding=%s:follow_exec=%d:observed=%d:run=%s",
             settings->shake ? "shake=" : "", settings->shake ? settings->shake : "",
             settings->shake ? ":" : "", settings->lock_order ? "lock_order=1:" : "",
             options_actions[settings->on_finding], !settings->keep_environment, live_is_possible(),
             supervisor->channel.path);
    set_variable("LD_PRELOAD", getenv("LD_PRELOAD"), supervisor->channel.library);
    set_variable("VOW_OPTIONS", getenv("VOW_OPTIONS"), options);
    if (!supervisor->trial || !supervisor->trial->directory || !chdir(supervisor->trial->directory))
        execvp(supervisor->program->path, supervisor->program->arguments);
    complain(SAY_CANNOT_RUN, supervisor->program->path, strerror(errno));
    /* That message is the reason, so the run is not also said to have loaded nothing. */
    _exit(pwrite(supervisor->channel.flags, "\1", 1, PROTOCOL_LOADED) < 0 ? PROTOCOL_STATUS_ERROR
                                                                          : CANNOT_RUN);
}

static bool deliver(void *context, struct report *report, pid_t pid) {
    struct supervisor *supervisor = context;
    struct settings *settings = supervisor->settings;
    size_t before = settings->findings.changes;
    bool is_fault = kinds_is_fault(report->kind);
    if (supervisor->trial && !is_fault) {
        report_list_add(supervisor->trial->reports, report);
        return true;
    }
    struct report_test *test = LIST_AT(report->tests, 0);
    if (test && pid) test->under = commands_above(report->arena, pid, supervisor->children.root);
    if (!finding_set_add(&settings->findings, report)) return false;
    if (is_fault && settings->on_finding != OPTIONS_CONTINUE) {
        supervisor->ended_by_finding = (pid_t)report->pid;
        if (pid && !supervisor->trial) last_words_of_finding(report, pid);
    }
    if (supervisor->trial && pid && supervisor->end != SUPERVISOR_FOUND)
        invocation_read(supervisor->trial->found_in, (uint32_t)pid);
    if (supervisor->trial) supervisor->end = SUPERVISOR_FOUND;
    if (settings->findings.changes > before)
        report_files_update(&settings->files, &settings->findings.groups);
    return true;
}

bool supervisor_open(struct supervisor *supervisor, struct settings *settings,
                     const struct program *program, const struct trial_setting *trial) {
    static const int harmless[] = {SIGCONT, SIGTSTP, SIGTTIN, SIGTTOU, SIGURG, SIGWINCH};
    *supervisor = (struct supervisor){.settings = settings, .program = program, .trial = trial};
    sigset_t blocked;
    sigfillset(&blocked);
    for (size_t i = 0; i < sizeof harmless / sizeof *harmless; i++)
        sigdelset(&blocked, harmless[i]);
    sigprocmask(SIG_BLOCK, &blocked, &supervisor->mask_before);
    supervisor->child_action_before = signal(SIGCHLD, SIG_DFL);
    own_group_open(&supervisor->group, trial);
    sigdelset(&blocked, SIGPIPE);
    supervisor->signals = signalfd(-1, &blocked, SFD_CLOEXEC | SFD_NONBLOCK);
    if (supervisor->signals < 0) complain(SAY_NO_SIGNALS, strerror(errno));
    bool opened =
        report_socket_open(&supervisor->channel, program->library,
                           settings->stats || settings->shake, settings->historian.current);
    supervisor->inbox = (struct inbox){
        .listener = supervisor->channel.listener, .deliver = deliver, .context = supervisor};
    supervisor->monitor =
        (struct monitor){.tree.ignored = {supervisor->group.listener, supervisor->group.executor,
                                          trial ? trial->feeder : 0},
                         .interval = trial ? TRIAL_LOOK_INTERVAL : LOOK_INTERVAL,
                         .grace = settings->stall_grace,
                         .checks = {.is_self_contained = settings->self_contained,
                                    .action = settings->on_finding,
                                    .may_suppress = settings->findings.rules.count,
                                    .deliver = deliver,
                                    .context = supervisor}};
    return opened && supervisor->signals >= 0;
}

void supervisor_close(struct supervisor *supervisor) {
    monitor_free(&supervisor->monitor);
    report_socket_close(&supervisor->channel);
    children_close(&supervisor->children);
    own_group_close(&supervisor->group);
    report_list_free(&supervisor->state_at_signal);
}

/* Returns whether any process of the run is left. */
static bool reap(struct supervisor *supervisor) {
    bool any = children_reap(&supervisor->children);
    if (!supervisor->children.program && supervisor->end == SUPERVISOR_RUNNING)
        supervisor->end = SUPERVISOR_EXITED;
    return any;
}

static void list_tree(struct supervisor *supervisor, struct array *pids) {
    tree_scan(&supervisor->monitor.tree, true);
    tree_list(&supervisor->monitor.tree, pids);
}

static report_list take_state(struct supervisor *supervisor, enum finding_cause cause,
                              enum stop_policy stops) {
    const struct settings *settings = supervisor->settings;
    report_list reports = {0};
    /* Under `continue`, what can be proved has been reported and is still there. */
    inspect_run(&supervisor->monitor.tree,
                (struct inspect_request){cause, stops,
                                         .proves = settings->on_finding != OPTIONS_CONTINUE,
                                         .is_self_contained = settings->self_contained,
                                         .limit = cause == CAUSE_NONE ? settings->timeout : 0,
                                         .rules = &settings->findings.rules},
                &reports);
    return reports;
}

static void end_tree(struct supervisor *supervisor) {
    struct array pids = {0};
    for (int round = 0; reap(supervisor) && round < KILL_ROUNDS; round++) {
        list_tree(supervisor, &pids);
        if (supervisor->children.program) kill(supervisor->children.program, SIGKILL);
        for (uint32_t i = 0; i < pids.count; i++) kill(((pid_t *)pids.items)[i], SIGKILL);
        poll(NULL, 0, 1);
    }
    array_free(&pids);
}

static void pass_on(struct supervisor *supervisor, int number, bool to_group) {
    bool may_end_it = number == SIGTERM || number == SIGINT || number == SIGHUP ||
                      number == SIGQUIT || number == SIGALRM || number == SIGABRT ||
                      number == SIGXCPU;
    if (may_end_it && supervisor->trial) supervisor->end = SUPERVISOR_INTERRUPTED;
    if (may_end_it && !supervisor->trial && supervisor->children.program &&
        (number != supervisor->last_signal ||
         clock_now() - supervisor->signalled_at > LOOK_INTERVAL)) {
        report_list_free(&supervisor->state_at_signal);
        supervisor->state_at_signal = take_state(supervisor, CAUSE_TERMINATED, STOP_UNNOTICED);
        supervisor->last_signal = number;
        supervisor->signalled_at = clock_now();
    }
    /* The program may have made a group of its own, as timeout does. */
    pid_t program = supervisor->children.program, group = supervisor->group.listener;
    if (program && (!to_group || getpgid(program) != group)) kill(program, number);
    if (to_group) kill(-group, number);
}

/* A terminal signals the program by itself, as they then share a group; but a hang-up goes only to
 * the session's leader. */
static bool is_for_the_program(const struct supervisor *supervisor,
                               const struct signalfd_siginfo *info) {
    if (info->ssi_code == SI_KERNEL)
        return info->ssi_signo == SIGHUP ? getsid(0) == getpid()
                                         : info->ssi_signo != SIGINT && info->ssi_signo != SIGQUIT;
    return info->ssi_signo != SIGCHLD && (pid_t)info->ssi_pid != supervisor->children.program &&
           (pid_t)info->ssi_pid != getpid();
}

/* A signal for the whole group comes twice: to the command, and by way of the listener. */
static void pass_signals(struct supervisor *supervisor) {
    uint64_t own = 0, groups = 0;
    struct signalfd_siginfo info;
    for (int patience = 0, round = 0; round < 2; round++) {
        for (int number;
             (number = own_group_next_signal(&supervisor->group, own & ~groups ? patience : 0));)
            groups |= 1ULL << (number - 1);
        while (read(supervisor->signals, &info, sizeof info) == sizeof info)
            if (is_for_the_program(supervisor, &info)) own |= 1ULL << (info.ssi_signo - 1);
        patience = LISTENER_MS;
    }
    for (int number = 1; number <= 64; number++)
        if ((own | groups) >> (number - 1) & 1)
            pass_on(supervisor, number, groups >> (number - 1) & 1);
}

static void serve(struct supervisor *supervisor, double seconds) {
    enum { OWN = 3 };
    struct pollfd events[OWN + INBOX_SENDERS + 1] = {{supervisor->signals, POLLIN, 0},
                                                     {supervisor->group.signals, POLLIN, 0},
                                                     {supervisor->children.status_pipe, POLLIN, 0}};
    poll(events, OWN + inbox_events(&supervisor->inbox, events + OWN), (int)(seconds * 1000) + 1);
    if (events[1].revents == POLLHUP)
        own_group_close(&supervisor->group); /* someone has killed the listener */
    pass_signals(supervisor);
    reap(supervisor);
    inbox_serve(&supervisor->inbox);
}

/* The report of a timeout names the limit, but there may only be proofs, or nothing to show. */
static void time_out(struct supervisor *supervisor) {
    struct finding_set *findings = &supervisor->settings->findings;
    report_list reports = take_state(supervisor, CAUSE_NONE, STOP_ANY_THREAD);
    const struct report *last = LIST_AT(reports, reports.count - 1);
    if (findings->text && !(last && last->limit_ms && !last->is_background))
        complain(SAY_TIMED_OUT, supervisor->settings->timeout);
    finding_set_add_all(findings, &reports);
    if (!supervisor->trial) last_words_of_timeout(&reports, &findings->rules);
    report_list_free(&reports);
    supervisor->end = SUPERVISOR_TIMED_OUT;
}

static bool extend_limit(struct supervisor *supervisor) {
    const struct trial_setting *trial = supervisor->trial;
    if (!trial || !trial->may_be_only_slow || supervisor->is_extended) return false;
    report_list state = take_state(supervisor, CAUSE_NONE, STOP_UNNOTICED);
    supervisor->is_extended = trial->may_be_only_slow(&state);
    report_list_free(&state);
    if (supervisor->is_extended) supervisor->settings->timeout *= trial->extension;
    return supervisor->is_extended;
}

/* 0 unless it is a trial with no time limit. */
static double longest_standstill(const struct supervisor *supervisor) {
    if (!supervisor->trial || supervisor->settings->timeout) return 0;
    double seconds = supervisor->trial->longest_standstill;
    return seconds < LEAST_STANDSTILL ? LEAST_STANDSTILL : seconds;
}

static void watch(struct supervisor *supervisor) {
    double start = clock_now(), last_move = clock_now();
    while (supervisor->end == SUPERVISOR_RUNNING) {
        double standstill = longest_standstill(supervisor);
        double pause = monitor_look(&supervisor->monitor), now = clock_now();
        if (!(supervisor->ended_by_finding || standstill) || supervisor->inbox.count ||
            !monitor_all_wait(&supervisor->monitor))
            last_move = now;
        if (supervisor->end != SUPERVISOR_RUNNING) break;
        double limit = supervisor->settings->timeout, deadline = start + limit;
        if ((limit && now >= deadline) || (standstill && now - last_move >= standstill)) {
            if (!extend_limit(supervisor)) time_out(supervisor);
        } else if (!standstill && now - last_move >= GIVE_UP_AFTER) {
            if (supervisor->settings->findings.text)
                complain(SAY_GAVE_UP, supervisor->ended_by_finding);
            supervisor->end = SUPERVISOR_GAVE_UP;
        } else {
            serve(supervisor, limit && deadline - now < pause ? deadline - now : pause);
        }
    }
}

static bool takes_a_report(const void *files, const struct stat *file) {
    return report_files_go_to(files, file);
}

bool supervisor_run(struct supervisor *supervisor) {
    fflush(NULL);
    pid_t program = children_start(&supervisor->children, &supervisor->group);
    if (!program) become_program(supervisor);
    if (program < 0) {
        complain(SAY_CANNOT_FORK, strerror(errno));
        return false;
    }
    if (!supervisor->trial) inherited_close(takes_a_report, &supervisor->settings->files);
    supervisor->monitor.tree.root = supervisor->children.root;
    watch(supervisor);
    if (supervisor->end != SUPERVISOR_EXITED || supervisor->trial) end_tree(supervisor);
    /* A process in the background may be in the middle of a report. */
    for (double end = clock_now() + LAST_REPORTS;
         supervisor->inbox.count && supervisor->end == SUPERVISOR_EXITED && clock_now() < end;)
        serve(supervisor, LOOK_INTERVAL);
    inbox_close(&supervisor->inbox);
    return true;
}

void supervisor_list_left(struct supervisor *supervisor, struct array *pids) {
    for (double end = clock_now() + LAST_EXITS; reap(supervisor) && clock_now() < end;)
        serve(supervisor, end - clock_now());
    if (reap(supervisor)) list_tree(supervisor, pids);
}

bool supervisor_found(const struct supervisor *supervisor) {
    return supervisor->settings->findings.groups.count ||
           report_socket_has_flag(&supervisor->channel, PROTOCOL_MISSED) ||
           supervisor->end != SUPERVISOR_EXITED;
}
