#include "shim/cli/run/children.h"

#include "shim/cli/base/quiet_child.h"
#include "shim/cli/source/process_status.h"
#include "shim/cli/source/tracer.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

/* Process 1 also gets the orphans of whatever else runs in its container. */
static bool has_other_children(void) {
    return getpid() == 1 || !waitid(P_ALL, 0, &(siginfo_t){0}, WEXITED | WNOHANG | WNOWAIT);
}

static void tell(int status_pipe, int value) {
    if (write(status_pipe, &value, sizeof value) < 0) _exit(1);
}

/* With the program in a group of its own, the keeper leaves the command's, so as not to stop with
 * it. Otherwise it stays: from outside it would keep that group from being orphaned, and the kernel
 * would no longer discard a ^Z that no shell can undo. */
static _Noreturn void keep(int status_pipe, pid_t program, const struct own_group *group) {
    program = program < 0 ? -errno : program;
    if (group->listener) setpgid(0, 0);
    prctl(PR_SET_NAME, PROCESS_KEEPER_NAME);
    quiet_child_withdraw((int[]){status_pipe, -1});
    tell(status_pipe, program);
    int status;
    for (pid_t ended; (ended = wait(&status)) > 0;)
        if (ended == program && !WIFSTOPPED(status)) tell(status_pipe, status);
    _exit(0);
}

static pid_t start_under_keeper(struct children *children, const struct own_group *group) {
    int ends[2], program = -ECHILD;
    if (pipe2(ends, O_CLOEXEC)) return -1;
    pid_t keeper = fork();
    if (!keeper) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        prctl(PR_SET_CHILD_SUBREAPER, 1);
        if (!(program = own_group_fork(group))) return 0;
        keep(ends[1], program, group);
    }
    if (keeper < 0) program = -errno;
    close(ends[1]);
    children->status_pipe = ends[0];
    if (keeper > 0) children->root = children->keeper = keeper;
    if (read(ends[0], &program, sizeof program) < 0) return -1;
    fcntl(ends[0], F_SETFL, O_NONBLOCK);
    if (program < 0) errno = -program;
    return program < 0 ? -1 : program;
}

pid_t children_start(struct children *children, const struct own_group *group) {
    bool needs_keeper = has_other_children();
    *children = (struct children){.root = getpid(), .status_pipe = -1};
    if (!needs_keeper) prctl(PR_SET_CHILD_SUBREAPER, 1);
    own_group_create(group);
    pid_t program = needs_keeper ? start_under_keeper(children, group) : own_group_fork(group);
    if (program) own_group_leave(group);
    children->program = program > 0 ? program : 0;
    return program;
}

/* A keeper that was killed writes no status. The run then counts as killed, though the program
 * goes on, as it does when the command is killed. */
static void read_status(struct children *children) {
    int status = SIGKILL;
    if (read(children->status_pipe, &status, sizeof status) < 0) return;
    close(children->status_pipe);
    children->status_pipe = -1;
    children->status = status;
    children->program = 0;
}

bool children_reap(struct children *children) {
    int status;
    pid_t ended;
    while ((ended = waitpid(-1, &status, WNOHANG)) > 0) {
        if (WIFSTOPPED(status)) tracer_release_late(ended, status);
        if (ended == children->keeper) children->keeper = 0;
        /* Under a keeper, the command only gets the program's end here if it was tracing it. */
        if (ended != children->program || WIFSTOPPED(status) || children->status_pipe >= 0)
            continue;
        children->status = status;
        children->program = 0;
    }
    if (children->status_pipe >= 0) read_status(children);
    return children->root == getpid() ? !ended : children->keeper != 0;
}

void children_close(struct children *children) { quiet_child_end(&children->keeper, SIGKILL); }
