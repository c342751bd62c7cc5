/* A report is written by a short-lived helper process that shares the program's memory, as the
 * child of a vfork does. It has a stack and a descriptor table of its own, and no exit signal, so
 * the program sees no SIGCHLD, no stray descriptor and no child to wait for. */
#include "shim/report/deliver.h"

#include "core/base/sys.h"
#include "shim/platform/glibc.h"
#include "shim/report/config.h"
#include "shim/report/fallback_text.h"
#include "shim/report/stderr.h"
#include "shim/shared/buffer.h"
#include "shim/shared/proc.h"
#include "shim/shared/record_writer.h"
#include "shim/shared/text.h"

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

struct delivery {
    const struct finding *finding;
    int pid, parent, output, input;
    struct array record;
};

alarm_note deliver_alarm;

/* Writable, so that a core file has it. */
static __attribute__((used, section(".data"))) struct remote_root root = {
    REMOTE_MAGIC,  REMOTE_LAYOUT,  &core,         &recent,
    &glibc_layout, &deliver_alarm, &stderr_first, &environ};

/* Static, so that a report needs no memory to get started. */
static _Alignas(16) char stacks[2][STACK] SPARSE;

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

static int ask_supervisor(const struct array *record) {
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (!config_run_path(PROTOCOL_SOCKET_SUFFIX, address.sun_path, sizeof address.sun_path))
        return FAILED;
    long link = SYS_CALL(SYS_socket, AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (link < 0) return FAILED;
    char verdict = 0;
    if (SYS_CALL(SYS_connect, link, &address, sizeof address) == 0) {
        stderr_write_bytes((int)link, record->bytes, record->count);
        SYS_CALL(SYS_shutdown, link, SHUT_WR);
        SYS_CALL(SYS_read, link, &verdict, 1);
    }
    SYS_CALL(SYS_close, link);
    return verdict == PROTOCOL_VERDICT_SUPPRESSED ? 0
           : verdict == PROTOCOL_VERDICT_REPORTED ? PROTOCOL_STATUS_FINDING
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
    static const char *const kept[] = {"PATH=",
                                       "TERM=",
                                       "NO_COLOR=",
                                       "HOME=",
                                       "XDG_CACHE_HOME=",
                                       "DEBUGINFOD_URLS=",
                                       "DEBUGINFOD_CACHE_PATH=",
                                       "DEBUGINFOD_TIMEOUT="};
    const char *environment[sizeof kept / sizeof *kept + 1] = {0}, *search = "";
    for (size_t count = 0, i = 0; i < sizeof kept / sizeof *kept; i++)
        for (char **entry = environ; entry && *entry; entry++) {
            if (!text_after(*entry, kept[i])) continue;
            if (i == 0) search = text_after(*entry, kept[i]);
            environment[count++] = *entry;
            break;
        }
    char resolved[PATH_MAX];
    const char *library = resolve(config.library ? config.library : "", resolved);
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
    const struct delivery *delivery = argument;
    const char *arguments[7] = {"vow", "render"}, **next = arguments + 2;
    if (*config.options.json) {
        *next++ = "--json";
        *next++ = config.options.json;
    }
    if (*config.options.suppressions) {
        *next++ = "--suppressions";
        *next++ = config.options.suppressions;
    }
    SYS_CALL(SYS_dup3, delivery->input, STDIN_FILENO, 0);
    SYS_CALL(SYS_dup3, delivery->output, STDOUT_FILENO, 0);
    SYS_CALL(SYS_dup3, delivery->output, STDERR_FILENO, 0);
    exec_command(arguments);
    return NOT_RUN;
}

static int above_standard(long file) {
    long moved = file < 0 ? -1 : SYS_CALL(SYS_fcntl, file, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    if (file >= 0) SYS_CALL(SYS_close, file);
    return (int)moved;
}

static int ask_command(struct delivery *delivery) {
    delivery->input = above_standard(SYS_CALL(SYS_memfd_create, "vow", 0));
    if (delivery->input < 0 || delivery->output < 0) return FAILED;
    stderr_write_bytes(delivery->input, delivery->record.bytes, delivery->record.count);
    SYS_CALL(SYS_lseek, delivery->input, 0, SEEK_SET);
    int status = run_apart(become_command, delivery, stacks[1]);
    return status == 0 || status == PROTOCOL_STATUS_FINDING ? status : FAILED;
}

static void keep_or_free(struct delivery *delivery) {
    struct array unwanted = delivery->record;
    if (kinds_is_fault(delivery->finding->kind) && !unwanted.failed) {
        unwanted = recent.last_finding;
        recent.last_finding = delivery->record;
    }
    array_free(&unwanted);
}

static int carry_out(struct delivery *delivery) {
    proc_beware_of_any_filter();
    record_write_finding(&delivery->record, (uint32_t)delivery->pid, delivery->finding, &root);
    int status = delivery->record.failed ? FAILED : ask_supervisor(&delivery->record);
    if (status == FAILED) {
        delivery->output = stderr_open((uint32_t)delivery->parent);
        if (delivery->output < 0)
            delivery->output =
                above_standard(SYS_CALL(SYS_openat, AT_FDCWD, "/dev/null", O_WRONLY));
        if (!delivery->record.failed) status = ask_command(delivery);
        if (status == FAILED)
            fallback_text_print(delivery->output, delivery->finding, &delivery->record);
        if (status && delivery->finding->kind != FINDING_NOTICE) config_raise_flag(PROTOCOL_MISSED);
        if (delivery->input >= 0) SYS_CALL(SYS_close, delivery->input);
        if (delivery->output >= 0) SYS_CALL(SYS_close, delivery->output);
    }
    keep_or_free(delivery);
    return status ? PROTOCOL_STATUS_FINDING : 0;
}

static int become_helper(void *delivery) {
    /* The helper's own copies: SIGCHLD may be ignored, and the descriptor table may be full. */
    SYS_CALL(SYS_rt_sigaction, SIGCHLD, (uintptr_t[4]){0}, NULL, sizeof(uint64_t));
    for (int i = 0; i < SPARE_DESCRIPTORS; i++) SYS_CALL(SYS_close, 2 * SPARE_DESCRIPTORS + i);
    return carry_out(delivery);
}

bool deliver_finding(const struct finding *finding) {
    struct delivery delivery = {.finding = finding,
                                .pid = (int)SYS_CALL(SYS_getpid),
                                .parent = (int)SYS_CALL(SYS_getppid),
                                .output = -1,
                                .input = -1};
    struct delivery copy = delivery;
    int status = run_apart(become_helper, &copy, stacks[0]);
    return (status == FAILED ? carry_out(&delivery) : status) != 0;
}
