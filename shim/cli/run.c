#include "run.h"

#include "describe.h"
#include "meeting.h"
#include "process.h"
#include "program.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { RECORD_SECONDS = 10, KILL_ROUNDS = 1000, CANNOT_RUN = 126, SIGNALLED = 128 };

struct watch {
    struct run *run;
    struct meeting meeting;
    pid_t child;
    int status, signals;
    bool ended, timed_out;
};

static void set_variable(const char *name, const char *first, const char *second) {
    char *value;
    if (asprintf(&value, "%s%s%s", first ? first : "", first && *first ? ":" : "", second) < 0 ||
        setenv(name, value, 1))
        _exit(LINK_STATUS_ERROR);
    free(value);
}

/* An existing preload stays in front: a sanitizer's runtime or an allocator may need to be. */
static _Noreturn void become_program(const struct watch *watch, const char *path,
                                     char **arguments) {
    char options[256];
    snprintf(options, sizeof options, "on_finding=%s:follow_exec=%d:run=%s", watch->run->on_finding,
             !watch->run->keep_environment, watch->meeting.path);
    set_variable("LD_PRELOAD", getenv("LD_PRELOAD"), watch->meeting.library);
    set_variable("VOW_OPTIONS", getenv("VOW_OPTIONS"), options);
    execvp(path, arguments);
    complain("cannot run %s: %s", path, strerror(errno));
    watch->meeting.counters->processes++; /* that message is the reason */
    _exit(CANNOT_RUN);
}

static bool start(struct watch *watch, const char *path, char **arguments) {
    static const int handled[] = {SIGCHLD, SIGHUP,  SIGINT,  SIGQUIT, SIGTERM,
                                  SIGUSR1, SIGUSR2, SIGALRM, SIGPIPE};
    sigset_t blocked, before;
    sigemptyset(&blocked);
    for (size_t i = 0; i < sizeof handled / sizeof *handled; i++) sigaddset(&blocked, handled[i]);
    sigprocmask(SIG_BLOCK, &blocked, &before);
    void (*child_action)(int) = signal(SIGCHLD, SIG_DFL);
    sigdelset(&blocked, SIGPIPE);
    watch->signals = signalfd(-1, &blocked, SFD_CLOEXEC | SFD_NONBLOCK);
    if (watch->run->timeout) prctl(PR_SET_CHILD_SUBREAPER, 1); /* orphans stay in the tree */
    if (watch->signals < 0 || (watch->child = fork()) < 0) {
        complain("cannot start a process: %s", strerror(errno));
        return false;
    }
    if (watch->child) return true;
    signal(SIGCHLD, child_action);
    sigprocmask(SIG_SETMASK, &before, NULL);
    become_program(watch, path, arguments);
}

static bool is_plain_file(const char *path) {
    struct stat status;
    return path && !lstat(path, &status) && S_ISREG(status.st_mode);
}

/* Without a verdict, the shim reports by itself and counts the finding as missed. */
static void receive(struct watch *watch) {
    struct findings *findings = &watch->run->findings;
    for (int link; (link = accept4(watch->meeting.listener, NULL, NULL, SOCK_CLOEXEC)) >= 0;
         close(link)) {
        struct timeval patience = {RECORD_SECONDS, 0};
        setsockopt(link, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
        size_t size, before = json_array_size(findings->groups);
        char *bytes = read_all(link, &size);
        json_t *finding =
            bytes ? describe_record((struct record){bytes, size}, PROCESS_RECORDED) : NULL;
        free(bytes);
        if (!finding) continue;
        char verdict =
            findings_add(findings, finding) ? LINK_VERDICT_REPORTED : LINK_VERDICT_SUPPRESSED;
        /* So that nothing is lost if CI kills the run. */
        if (json_array_size(findings->groups) > before && is_plain_file(findings->paths[FILE_JSON]))
            findings_write_one(findings, FILE_JSON, "we");
        send(link, &verdict, 1, MSG_NOSIGNAL);
    }
}

static void reap(struct watch *watch) {
    int status;
    for (pid_t ended; (ended = waitpid(-1, &status, WNOHANG)) > 0;) {
        if (ended != watch->child) continue;
        watch->status = status;
        watch->ended = true;
    }
}

/* The terminal signals the program by itself, as they share a process group. */
static void pass_signals(struct watch *watch) {
    struct signalfd_siginfo info;
    while (read(watch->signals, &info, sizeof info) == sizeof info)
        if (info.ssi_signo != SIGCHLD && info.ssi_code != SI_KERNEL &&
            (pid_t)info.ssi_pid != watch->child)
            kill(watch->child, (int)info.ssi_signo);
    reap(watch);
}

static void time_out(struct watch *watch) {
    struct findings *findings = &watch->run->findings;
    complain("the limit of %g s has passed", watch->run->timeout);
    json_t *tree = process_descendants();
    EACH (pid, tree) {
        const char *problem;
        json_t *finding = process_inspect((pid_t)json_integer_value(pid), PROCESS_DOOMED, &problem);
        if (finding) findings_add(findings, finding);
    }
    watch->timed_out = true;
    for (int round = 0; json_array_size(tree) && round < KILL_ROUNDS; round++) {
        EACH (pid, tree) kill((pid_t)json_integer_value(pid), SIGKILL);
        poll(NULL, 0, 1);
        reap(watch);
        json_decref(tree);
        tree = process_descendants();
    }
    json_decref(tree);
}

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

static void supervise(struct watch *watch) {
    double limit = watch->run->timeout, deadline = now() + limit;
    while (!watch->ended && !watch->timed_out) {
        struct pollfd events[] = {{watch->signals, POLLIN, 0},
                                  {watch->meeting.listener, POLLIN, 0}};
        double left = deadline - now();
        if (limit && left <= 0)
            time_out(watch);
        else
            poll(events, 2, !limit ? -1 : left > 1 ? 1000 : (int)(left * 1000) + 1);
        pass_signals(watch);
        receive(watch);
    }
}

static int judge_expectation(const struct run *run) {
    bool expected = false, other = false;
    EACH (group, run->findings.groups)
        *(text_is(group, "kind", run->expect) ? &expected : &other) = true;
    if (expected && !other) return 0;
    complain(expected ? "expected only a %s finding" : "expected a %s finding, and there was none",
             run->expect);
    return other ? LINK_STATUS_FINDING : 1;
}

/* Returns the exit status, or a negated signal. */
static int conclude(struct watch *watch) {
    struct run *run = watch->run;
    const struct link_counters *counters = watch->meeting.counters;
    EACH (group, run->findings.groups)
        if (get_number(group, "count") > 1)
            complain("%s %s was seen %lld times", get_text(group, "kind"),
                     get_text(group, "fingerprint"), get_number(group, "count"));
    if (run->stats)
        complain("watched %" PRIu64 " processes, %" PRIu64 " threads and %" PRIu64
                 " promises; %zu findings suppressed",
                 counters->processes, counters->threads, counters->promises,
                 run->findings.suppressed);
    bool written = findings_write(&run->findings);
    bool found = json_array_size(run->findings.groups) || counters->missed || watch->timed_out;
    if (!counters->processes) complain("nothing was checked: the program did not load libvow.so");
    int status = run->expect                  ? judge_expectation(run)
                 : found                      ? LINK_STATUS_FINDING
                 : WIFSIGNALED(watch->status) ? -WTERMSIG(watch->status)
                                              : WEXITSTATUS(watch->status);
    return !status && (!written || !counters->processes) ? LINK_STATUS_ERROR : status;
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
    if (!program_find_library(library)) return LINK_STATUS_ERROR;
    int status = program_find(arguments[0], library, path);
    if (status) return status;
    /* An earlier run's reports must not outlive a run that is killed. */
    for (int file = 0; file < FINDINGS_FILES; file++)
        if (is_plain_file(run->findings.paths[file]) && truncate(run->findings.paths[file], 0))
            findings_write_one(&run->findings, (enum findings_file)file, "we");

    struct watch watch = {.run = run};
    status = LINK_STATUS_ERROR;
    if (meeting_open(&watch.meeting, library)) {
        watch.meeting.counters->want_stats = run->stats;
        if (start(&watch, path, arguments)) {
            supervise(&watch);
            status = conclude(&watch);
        }
    }
    meeting_close(&watch.meeting);
    return status < 0 ? die_as_program(-status) : status;
}
