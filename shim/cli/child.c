#include "child.h"

#include "io.h"
#include "program.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

static sigset_t given_mask;
static sighandler_t given_on_child;

void child_hold_signals(struct child *child) {
    static const int numbers[] = {SIGCHLD, SIGHUP,  SIGINT,  SIGQUIT, SIGTERM,
                                  SIGUSR1, SIGUSR2, SIGALRM, SIGABRT, SIGWINCH};
    sigset_t held;
    sigemptyset(&held);
    for (size_t i = 0; i < sizeof numbers / sizeof *numbers; i++) sigaddset(&held, numbers[i]);
    for (int number = SIGRTMIN; number <= SIGRTMAX; number++) sigaddset(&held, number);
    child->signals = signalfd(-1, &held, SFD_CLOEXEC | SFD_NONBLOCK);
    if (child->signals < 0) io_die("cannot watch for signals: %m");
    /* These come from vow's own writes, which should just fail. */
    sigaddset(&held, SIGPIPE);
    sigaddset(&held, SIGXFSZ);
    sigprocmask(SIG_BLOCK, &held, &given_mask);
    given_on_child = signal(SIGCHLD, SIG_DFL);
}

static noreturn void become_program(pid_t parent, int errors, const char *path, char **words) {
    /* SIGKILL cannot be passed on in any other way. */
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != parent) raise(SIGKILL);
    signal(SIGCHLD, given_on_child);
    sigprocmask(SIG_SETMASK, &given_mask, NULL);
    execvp(path, words);
    int error = errno;
    io_write(errors, (const char *)&error, sizeof error);
    _exit(PROGRAM_CANNOT_RUN);
}

void child_start(struct child *child, const char *path, char **words) {
    int errors[2], error;
    pid_t parent = getpid();
    if (pipe2(errors, O_CLOEXEC) < 0) io_die("cannot make a pipe: %m");
    child->pid = fork();
    if (child->pid < 0) io_die("cannot start a process: %m");
    if (!child->pid) become_program(parent, errors[1], path, words);
    close(errors[1]);
    if (read(errors[0], &error, sizeof error) == sizeof error) exit(program_failed(*words, error));
    close(errors[0]);
}

/* The terminal signals the whole process group, except that a hangup goes to the session's leader.
 * What the program sends is for its parent, or for a group that it is in. */
static bool is_for_program(const struct child *child, const struct signalfd_siginfo *info) {
    if (info->ssi_signo == SIGCHLD || (pid_t)info->ssi_pid == child->pid) return false;
    return info->ssi_code != SI_KERNEL || info->ssi_signo == SIGALRM ||
           (info->ssi_signo == SIGHUP && getsid(0) == getpid());
}

void child_attend(struct child *child) {
    struct signalfd_siginfo info;
    while (read(child->signals, &info, sizeof info) == sizeof info)
        if (!child->ended && is_for_program(child, &info)) kill(child->pid, (int)info.ssi_signo);
    int status;
    for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;) {
        if (pid != child->pid) continue;
        child->ended = true;
        child->status = status;
    }
}

int child_pass_status(const struct child *child) {
    enum { SIGNALLED = 128 };
    if (WIFEXITED(child->status)) return WEXITSTATUS(child->status);
    int number = WTERMSIG(child->status);
    prctl(PR_SET_DUMPABLE, 0); /* vow's core would replace the program's */
    signal(number, SIG_DFL);
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    raise(number);
    return SIGNALLED + number; /* process 1 of a container survives that */
}
