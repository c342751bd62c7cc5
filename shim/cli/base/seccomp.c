#include "shim/cli/base/seccomp.h"

#include "core/base/sys.h"
#include "shim/cli/base/quiet_child.h"
#include "shim/shared/proc.h"

#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

/* Each call has a bad argument, such as process 0, and so fails without doing anything. */
static _Noreturn void try_calls(void) {
    prctl(PR_SET_DUMPABLE, 0); /* no core file */
    SYS_CALL(SYS_process_vm_readv);
    SYS_CALL(SYS_kcmp);
    SYS_CALL(SYS_get_robust_list);
    SYS_CALL(SYS_ptrace, PTRACE_SEIZE);
    SYS_CALL(SYS_pidfd_open);
    SYS_CALL(__NR_pidfd_getfd, -1);
    SYS_CALL(SYS_getxattr);
    SYS_CALL(SYS_socket, AF_NETLINK, -1);
    _exit(0);
}

void seccomp_check(void) {
    if (prctl(PR_GET_SECCOMP) <= 0) return;
    pid_t child = quiet_child_start((int[]){-1});
    if (!child) try_calls();
    int status;
    proc_avoids_debug_calls = child < 0 || waitpid(child, &status, __WALL) != child || status;
}
