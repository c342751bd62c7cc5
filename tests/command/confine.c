/* usage: confine refuse|kill|futex COMMAND...
 * Refuses process_vm_readv and kcmp, as many containers do, or kills for them, as systemd may.
 * Or it refuses FUTEX_WAKE_OP. */
#include <errno.h>
#include <linux/filter.h>
#include <linux/futex.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

int main(int count, char **words) {
    unsigned answer =
        count > 1 && *words[1] == 'k' ? SECCOMP_RET_KILL_PROCESS : SECCOMP_RET_ERRNO | EPERM;
    struct sock_filter rules[] = {BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
                                  BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_process_vm_readv, 1, 0),
                                  BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_kcmp, 0, 1),
                                  BPF_STMT(BPF_RET, answer), BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)};
    struct sock_filter futex_rules[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ, SYS_futex, 0, 3),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[1])),
        BPF_JUMP(BPF_JMP | BPF_JEQ, FUTEX_WAKE_OP_PRIVATE, 0, 1),
        BPF_STMT(BPF_RET, answer),
        BPF_STMT(BPF_RET, SECCOMP_RET_ALLOW)};
    struct sock_fprog filter = {sizeof rules / sizeof *rules, rules};
    if (count > 1 && *words[1] == 'f')
        filter = (struct sock_fprog){sizeof futex_rules / sizeof *futex_rules, futex_rules};
    if (count < 3 || prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) ||
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter))
        return 2;
    return execvp(words[2], words + 2);
}
