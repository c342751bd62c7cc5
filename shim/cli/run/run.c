#include "shim/cli/run/run.h"

#include "shim/cli/base/io.h"
#include "shim/cli/observe/inspect.h"
#include "shim/cli/run/inbox.h"
#include "shim/cli/run/preflight.h"
#include "shim/cli/run/report_socket.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { LONGEST_SLEEP = 3600, KILL_ROUNDS = 1000, CANNOT_RUN = 126, SIGNALLED = 128 };

struct supervisor {
    struct run *run;
    struct report_socket channel;
    struct inbox inbox;
    pid_t child;
    int status, signals;
    bool ended, timed_out;
};

static void set_variable(const char *name, const char *first, const char *second) {
    char *value;
    if (asprintf(&value, "%s%s%s", first ? first : "", first && *first ? ":" : "", second) < 0 ||
        setenv(name, value, 1))
        _exit(PROTOCOL_STATUS_ERROR);
    free(value);
}

/* An existing preload stays in front: a sanitizer's runtime or an allocator may need to be. */
static _Noreturn void become_program(const struct supervisor *supervisor, const char *path,
                                     char **arguments) {
    char options[256];
    snprintf(options, sizeof options, "on_finding=%s:follow_exec=%d:run=%s",
             supervisor->run->on_finding, !supervisor->run->keep_environment,
             supervisor->channel.path);
    set_variable("LD_PRELOAD", getenv("LD_PRELOAD"), supervisor->channel.library);
    set_variable("VOW_OPTIONS", getenv("VOW_OPTIONS"), options);
    execvp(path, arguments);
    complain("cannot run %s: %s", path, strerror(errno));
    pwrite(supervisor->channel.flags, "\1", 1, PROTOCOL_LOADED); /* that message is the reason */
    _exit(CANNOT_RUN);
}

static bool start(struct supervisor *supervisor, const char *path, char **arguments) {
    static const int handled[] = {SIGCHLD, SIGHUP,  SIGINT,  SIGQUIT, SIGTERM,
                                  SIGUSR1, SIGUSR2, SIGALRM, SIGPIPE};
    sigset_t blocked, before;
    sigemptyset(&blocked);
    for (size_t i = 0; i < sizeof handled / sizeof *handled; i++) sigaddset(&blocked, handled[i]);
    sigprocmask(SIG_BLOCK, &blocked, &before);
    void (*child_action)(int) = signal(SIGCHLD, SIG_DFL);
    sigdelset(&blocked, SIGPIPE);
    supervisor->signals = signalfd(-1, &blocked, SFD_CLOEXEC | SFD_NONBLOCK);
    if (supervisor->run->timeout) prctl(PR_SET_CHILD_SUBREAPER, 1); /* orphans stay in the tree */
    if (supervisor->signals < 0 || (supervisor->child = fork()) < 0) {
        complain("cannot start a process: %s", strerror(errno));
        return false;
    }
    if (supervisor->child) return true;
    signal(SIGCHLD, child_action);
    sigprocmask(SIG_SETMASK, &before, NULL);
    become_program(supervisor, path, arguments);
}

static bool is_plain_file(const char *path) {
    struct stat status;
    return path && !lstat(path, &status) && S_ISREG(status.st_mode);
}

static bool deliver(void *context, json_t *finding) {
    struct finding_set *findings = context;
    size_t before = json_array_size(findings->groups);
    bool kept = finding_set_add(findings, finding);
    /* So that nothing is lost if CI kills the run. */
    if (json_array_size(findings->groups) > before && is_plain_file(findings->paths[FILE_JSON]))
        finding_set_write_one(findings, FILE_JSON, "we");
    return kept;
}

static void reap(struct supervisor *supervisor) {
    int status;
    for (pid_t ended; (ended = waitpid(-1, &status, WNOHANG)) > 0;) {
        if (ended != supervisor->child) continue;
        supervisor->status = status;
        supervisor->ended = true;
    }
}

/* The terminal signals the program by itself, as they share a process group. */
static void pass_signals(struct supervisor *supervisor) {
    struct signalfd_siginfo info;
    while (read(supervisor->signals, &info, sizeof info) == sizeof info)
        if (!supervisor->ended && info.ssi_signo != SIGCHLD && info.ssi_code != SI_KERNEL &&
            (pid_t)info.ssi_pid != supervisor->child)
            kill(supervisor->child, (int)info.ssi_signo);
    reap(supervisor);
}

static void time_out(struct supervisor *supervisor) {
    struct finding_set *findings = &supervisor->run->findings;
    complain("the limit of %g s has passed", supervisor->run->timeout);
    json_t *tree = inspect_descendants();
    EACH (pid, tree) {
        const char *problem;
        json_t *finding = inspect_process((pid_t)json_integer_value(pid), PROCESS_DOOMED, &problem);
        if (finding) finding_set_add(findings, finding);
    }
    supervisor->timed_out = true;
    for (int round = 0; json_array_size(tree) && round < KILL_ROUNDS; round++) {
        EACH (pid, tree) kill((pid_t)json_integer_value(pid), SIGKILL);
        poll(NULL, 0, 1);
        reap(supervisor);
        json_decref(tree);
        tree = inspect_descendants();
    }
    json_decref(tree);
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void serve(struct supervisor *supervisor, double seconds) {
    struct pollfd events[INBOX_SENDERS + 2] = {{supervisor->signals, POLLIN, 0}};
    poll(events, 1 + inbox_events(&supervisor->inbox, events + 1), (int)(seconds * 1000) + 1);
    pass_signals(supervisor);
    inbox_serve(&supervisor->inbox);
}

static void supervise(struct supervisor *supervisor) {
    double limit = supervisor->run->timeout, deadline = now() + limit;
    supervisor->inbox = (struct inbox){.listener = supervisor->channel.listener,
                                       .deliver = deliver,
                                       .context = &supervisor->run->findings};
    while (!supervisor->ended && !supervisor->timed_out) {
        double left = limit ? deadline - now() : LONGEST_SLEEP;
        if (left <= 0)
            time_out(supervisor);
        else
            serve(supervisor, left < LONGEST_SLEEP ? left : LONGEST_SLEEP);
    }
    /* A process in the background may be in the middle of a report. */
    for (double end = now() + 1; supervisor->inbox.count && !supervisor->timed_out && now() < end;)
        serve(supervisor, 0.1);
    inbox_close(&supervisor->inbox);
}

static int judge_expectation(const struct run *run) {
    bool expected = false, other = false;
    EACH (group, run->findings.groups)
        *(text_is(group, "kind", run->expect) ? &expected : &other) = true;
    if (expected && !other) return 0;
    complain(expected ? "expected only a %s finding" : "expected a %s finding, and there was none",
             run->expect);
    return other ? PROTOCOL_STATUS_FINDING : 1;
}

static void print_stats(const struct supervisor *supervisor) {
#define CHECK_WORDS(id, words) words,
    static const char *const checks[] = {CHECK_TABLE(CHECK_WORDS)};
    const struct protocol_counters *counters = supervisor->channel.counters;
    complain("watched %" PRIu64 " processes, %" PRIu64 " threads and %" PRIu64
             " promises; %zu findings suppressed",
             counters->processes, counters->threads, counters->promises,
             supervisor->run->findings.suppressed);
    for (int check = 0; check < CHECKS; check++)
        if (counters->dropped & 1U << check) complain("dropped: %s", checks[check]);
}

/* Returns the exit status, or a negated signal. */
static int conclude(struct supervisor *supervisor) {
    struct run *run = supervisor->run;
    bool loaded = report_socket_has_flag(&supervisor->channel, PROTOCOL_LOADED);
    EACH (group, run->findings.groups)
        if (get_number(group, "count") > 1)
            complain("%s %s was seen %lld times", get_text(group, "kind"),
                     get_text(group, "fingerprint"), get_number(group, "count"));
    if (run->stats) print_stats(supervisor);
    bool written = finding_set_write(&run->findings);
    bool found = json_array_size(run->findings.groups) ||
                 report_socket_has_flag(&supervisor->channel, PROTOCOL_MISSED) ||
                 supervisor->timed_out;
    if (!loaded) complain("nothing was checked: the program did not load libvow.so");
    int status = run->expect                       ? judge_expectation(run)
                 : found                           ? PROTOCOL_STATUS_FINDING
                 : WIFSIGNALED(supervisor->status) ? -WTERMSIG(supervisor->status)
                                                   : WEXITSTATUS(supervisor->status);
    return !status && (!written || !loaded) ? PROTOCOL_STATUS_ERROR : status;
}

static int die_as_program(int number) {
    sigset_t one;
    sigemptyset(&one);
    sigaddset(&one, number);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    signal(number, SIG_DFL);
    sigprocmask(SIG_UNBLOCK, &one, NULL);
    raise(number);
    return SIGNALLED + number;
}

int run_program(struct run *run, char **arguments) {
    char library[PATH_MAX], path[PATH_MAX];
    if (!preflight_library(library)) return PROTOCOL_STATUS_ERROR;
    int status = preflight_program(arguments[0], library, path);
    if (status) return status;
    /* An earlier run's reports must not outlive a run that is killed. */
    for (int file = 0; file < FINDING_SET_FILES; file++)
        if (is_plain_file(run->findings.paths[file]) && truncate(run->findings.paths[file], 0))
            finding_set_write_one(&run->findings, (enum finding_set_file)file, "we");

    struct supervisor supervisor = {.run = run};
    status = PROTOCOL_STATUS_ERROR;
    if (report_socket_open(&supervisor.channel, library, run->stats)) {
        if (start(&supervisor, path, arguments)) {
            supervise(&supervisor);
            status = conclude(&supervisor);
        }
    }
    report_socket_close(&supervisor.channel);
    return status < 0 ? die_as_program(-status) : status;
}
