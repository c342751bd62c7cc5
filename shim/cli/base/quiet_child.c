#include "shim/cli/base/quiet_child.h"

#include "shim/shared/proc.h"

#include <signal.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

void quiet_child_withdraw(const int *kept) {
    sigset_t all;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, NULL);
    struct array numbers = {0};
    proc_list_descriptors(0, &numbers);
    for (uint32_t i = 0; i < numbers.count; i++) {
        int number = ((int *)numbers.items)[i];
        const int *at = kept;
        while (*at >= 0 && *at != number) at++;
        if (*at < 0) close(number);
    }
    array_free(&numbers);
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
