#include "shim/cli/base/quiet_child.h"

#include <dirent.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

void quiet_child_withdraw(const int *kept) {
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, NULL);
    DIR *folder = opendir("/proc/self/fd");
    for (const struct dirent *entry; folder && (entry = readdir(folder));) {
        int number = *entry->d_name == '.' ? dirfd(folder) : (int)strtol(entry->d_name, NULL, 10);
        const int *at = kept;
        while (*at >= 0 && *at != number) at++;
        if (*at < 0 && number != dirfd(folder)) close(number);
    }
    if (folder) closedir(folder);
}

/* A clone with no signal at its end is left out of an ordinary wait. */
pid_t quiet_child_start(const int *kept) {
    pid_t child = (pid_t)syscall(SYS_clone, 0, 0, 0, 0, 0);
    if (!child) quiet_child_withdraw(kept);
    return child;
}

void quiet_child_end(pid_t *child, int signal) {
    if (*child > 0) kill(*child, signal);
    if (*child > 0) waitpid(*child, NULL, __WALL);
    *child = 0;
}
