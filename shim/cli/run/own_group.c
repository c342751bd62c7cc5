#include "shim/cli/run/own_group.h"

#include "shim/cli/base/quiet_child.h"
#include "shim/cli/source/process_status.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

/* A terminal reads from and signals one group. timeout(1) has already moved its command out of
 * that. */
static bool terminal_needs_the_group(void) {
    int terminal = open("/dev/tty", O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (terminal < 0) return false;
    bool in_front = tcgetpgrp(terminal) == getpgrp();
    close(terminal);
    return in_front || strcmp(process_status_read(getpgrp()).name, "timeout") != 0;
}

/* The kernel discards a stop signal in a group that nobody could continue. */
static bool stops(pid_t command) {
    for (int tries = 0; tries < 20 && process_status_read(command).state != 'T'; tries++)
        poll(NULL, 0, 5);
    return process_status_read(command).state == 'T';
}

/* Once the command has gone, it passes signals on by itself until the group is empty. */
static _Noreturn void be_listener(int to_command) {
    pid_t group = getpid(), command = getppid();
    sigset_t all;
    sigfillset(&all);
    sigdelset(&all, SIGPIPE);
    for (;;) {
        int number = sigtimedwait(&all, NULL, &(struct timespec){1, 0});
        bool is_stop = number == SIGTSTP || number == SIGTTIN || number == SIGTTOU;
        if (number > 0 && getpgrp() != group &&
            (is_stop ? stops(command)
                     : write(to_command, &(unsigned char){(unsigned char)number}, 1) < 0))
            kill(-group, number);
        if (getppid() != command && (kill(-group, 0) || getpgrp() == group)) _exit(0);
    }
}

static _Noreturn void be_executor(int from_listener, pid_t group) {
    char nothing;
    if (!read(from_listener, &nothing, 1)) kill(-group, SIGKILL);
    _exit(0);
}

void own_group_open(struct own_group *group, bool always) {
    int signals[2], life[2];
    *group = (struct own_group){.signals = -1};
    if ((!always && terminal_needs_the_group()) || pipe2(signals, O_CLOEXEC | O_NONBLOCK)) return;
    if (!pipe2(life, O_CLOEXEC)) {
        if (!(group->listener = quiet_child_start((int[]){signals[1], life[1], -1})))
            be_listener(signals[1]);
        if (group->listener > 0 && !(group->executor = quiet_child_start((int[]){life[0], -1})))
            be_executor(life[0], group->listener);
        close(life[0]);
        close(life[1]);
    }
    close(signals[1]);
    group->signals = signals[0];
    if (group->executor > 0 && !setpgid(group->executor, 0)) return;
    own_group_close(group);
}

void own_group_create(const struct own_group *group) {
    if (group->listener) setpgid(group->listener, 0);
}

/* Child and parent both move the child, so that it has happened for either. */
pid_t own_group_fork(const struct own_group *group) {
    pid_t child = fork();
    if (group->listener && child >= 0) setpgid(child, group->listener);
    return child;
}

void own_group_leave(const struct own_group *group) {
    if (group->listener) setpgid(group->listener, getpgrp());
}

int own_group_next_signal(const struct own_group *group, int milliseconds) {
    unsigned char number;
    return group->listener &&
                   poll(&(struct pollfd){group->signals, POLLIN, 0}, 1, milliseconds) > 0 &&
                   read(group->signals, &number, 1) == 1
               ? number
               : 0;
}

void own_group_close(struct own_group *group) {
    if (group->listener <= 0 || group->executor <= 0 || kill(-group->listener, 0)) {
        quiet_child_end(&group->executor, SIGKILL);
        quiet_child_end(&group->listener, SIGKILL);
    }
    if (group->signals >= 0) close(group->signals);
    *group = (struct own_group){.signals = -1};
}
