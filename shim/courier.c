/* A report is written by a short-lived helper process that shares the program's memory, as the
 * child of a vfork does. It has a stack and a descriptor table of its own, and no exit signal, so
 * the program sees no SIGCHLD, no stray descriptor and no child to wait for. */
#include "courier.h"

#include "core/sys.h"
#include "glibc.h"
#include "plain.h"
#include "setup.h"
#include "snapshot.h"
#include "stream.h"
#include "text.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

enum { STACK = 32 * 1024, SPARE_DESCRIPTORS = 16, FAILED = -1, NOT_RUN = 127 };

struct errand {
    const struct finding *finding;
    int pid, output, input;
    struct buffer record;
};

/* Static, so that a report needs no memory to get started. */
static _Alignas(16) char stacks[2][STACK];

/* Returns the exit status of function(argument), run in a process of its own, or FAILED. */
static int run_apart(int (*function)(void *), void *argument, char *stack) {
    int saved = errno, flags = CLONE_VM | CLONE_VFORK, status = 0;
    int child = __clone(function, stack + STACK, flags, argument);
    if (child < 0 && errno == EINVAL) /* qemu-user insists on the signal */
        child = __clone(function, stack + STACK, flags | SIGCHLD, argument);
    long waited = child < 0 ? -1 : SYS_CALL(SYS_wait4, child, &status, __WALL);
    errno = saved;
    return waited > 0 && WIFEXITED(status) ? WEXITSTATUS(status) : FAILED;
}

static int ask_supervisor(const struct buffer *record) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    size_t length = strlen(setup.options.run);
    if (!length || length + sizeof LINK_SOCKET_SUFFIX > sizeof address.sun_path) return FAILED;
    memcpy(address.sun_path, setup.options.run, length);
    memcpy(address.sun_path + length, LINK_SOCKET_SUFFIX, sizeof LINK_SOCKET_SUFFIX);
    long link = SYS_CALL(SYS_socket, AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (link < 0) return FAILED;
    char verdict = 0;
    if (SYS_CALL(SYS_connect, link, &address, sizeof address) == 0) {
        stream_write_bytes((int)link, record->bytes, record->size);
        SYS_CALL(SYS_shutdown, link, SHUT_WR);
        SYS_CALL(SYS_read, link, &verdict, 1);
    }
    SYS_CALL(SYS_close, link);
    return verdict == LINK_VERDICT_SUPPRESSED ? 0
           : verdict == LINK_VERDICT_REPORTED ? LINK_STATUS_FINDING
                                              : FAILED;
}

static void try_command(const char *folder, size_t length, const char *rest, const char **arguments,
                        const char **environment) {
    char path[2 * PATH_MAX];
    if (length >= PATH_MAX) return;
    memcpy(path, folder, length);
    memcpy(path + length, rest, strlen(rest) + 1);
    SYS_CALL(SYS_execve, path, arguments, environment);
}

/* The library may be named through a symbolic link. realpath could allocate. */
static const char *resolve(const char *path, char resolved[PATH_MAX]) {
    enum { SPARE = 3 };
    long file = SYS_CALL(SYS_openat, AT_FDCWD, path, O_PATH | O_CLOEXEC);
    if (file < 0 || (file != SPARE && SYS_CALL(SYS_dup3, file, SPARE, O_CLOEXEC) < 0)) return path;
    long length = SYS_CALL(SYS_readlinkat, AT_FDCWD, "/proc/self/fd/3", resolved, PATH_MAX - 1);
    if (length <= 0) return path;
    resolved[length] = '\0';
    return resolved;
}

/* Looks beside the installed library, in its build tree, and on PATH. */
static void exec_command(const char **arguments) {
    static const char *const kept[] = {"PATH=", "TERM=", "NO_COLOR="};
    const char *environment[4] = {0}, *search = "";
    for (size_t count = 0, i = 0; i < sizeof kept / sizeof *kept; i++)
        for (char **entry = environ; entry && *entry; entry++) {
            if (!text_after(*entry, kept[i])) continue;
            if (i == 0) search = text_after(*entry, kept[i]);
            environment[count++] = *entry;
            break;
        }
    char resolved[PATH_MAX];
    const char *library = resolve(setup.library, resolved);
    size_t length = strlen(library);
    while (length && library[length - 1] != '/') length--;
    try_command(library, length, VOW_LIB_TO_BIN "/vow", arguments, environment);
    try_command(library, length, "cli/vow", arguments, environment);
    for (; *search; search += length + (search[length] == ':')) {
        for (length = 0; search[length] && search[length] != ':';) length++;
        if (*search == '/') try_command(search, length, "/vow", arguments, environment);
    }
}

static int become_command(void *argument) {
    const struct errand *errand = argument;
    const char *arguments[7] = {"vow", "render"}, **next = arguments + 2;
    if (*setup.options.json) {
        *next++ = "--json";
        *next++ = setup.options.json;
    }
    if (*setup.options.suppressions) {
        *next++ = "--suppressions";
        *next++ = setup.options.suppressions;
    }
    SYS_CALL(SYS_dup3, errand->input, STDIN_FILENO, 0);
    SYS_CALL(SYS_dup3, errand->output, STDOUT_FILENO, 0);
    SYS_CALL(SYS_dup3, errand->output, STDERR_FILENO, 0);
    exec_command(arguments);
    return NOT_RUN;
}

static int above_standard(long file) {
    long moved = file < 0 ? -1 : SYS_CALL(SYS_fcntl, file, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    if (file >= 0) SYS_CALL(SYS_close, file);
    return (int)moved;
}

static int ask_command(struct errand *errand) {
    errand->input = above_standard(SYS_CALL(SYS_memfd_create, "vow", 0));
    if (errand->input < 0 || errand->output < 0) return FAILED;
    stream_write_bytes(errand->input, errand->record.bytes, errand->record.size);
    SYS_CALL(SYS_lseek, errand->input, 0, SEEK_SET);
    int status = run_apart(become_command, errand, stacks[1]);
    return status == 0 || status == LINK_STATUS_FINDING ? status : FAILED;
}

static int run_errand(struct errand *errand) {
    snapshot_finding(&errand->record, errand->pid, errand->finding, &core, &history);
    int status = errand->record.failed ? FAILED : ask_supervisor(&errand->record);
    if (status == FAILED) {
        errand->output = stream_open();
        if (errand->output < 0)
            errand->output = above_standard(SYS_CALL(SYS_openat, AT_FDCWD, "/dev/null", O_WRONLY));
        if (!errand->record.failed) status = ask_command(errand);
        if (status == FAILED) plain_report(errand->output, errand->finding, &errand->record);
        if (status && setup.counters && errand->finding->kind != FINDING_NOTICE)
            ADD(setup.counters->missed, 1, relaxed);
        if (errand->input >= 0) SYS_CALL(SYS_close, errand->input);
        if (errand->output >= 0) SYS_CALL(SYS_close, errand->output);
    }
    buffer_free(&errand->record);
    return status ? LINK_STATUS_FINDING : 0;
}

static int become_helper(void *errand) {
    /* The helper's own copies: SIGCHLD may be ignored, and the descriptor table may be full. */
    SYS_CALL(SYS_rt_sigaction, SIGCHLD, (uintptr_t[4]){0}, NULL, sizeof(uint64_t));
    for (int i = 0; i < SPARE_DESCRIPTORS; i++) SYS_CALL(SYS_close, 2 * SPARE_DESCRIPTORS + i);
    return run_errand(errand);
}

bool courier_deliver(const struct finding *finding) {
    struct errand errand = {finding, (int)SYS_CALL(SYS_getpid), -1, -1, {0}};
    struct errand copy = errand;
    int status = run_apart(become_helper, &copy, stacks[0]);
    return (status == FAILED ? run_errand(&errand) : status) != 0;
}
