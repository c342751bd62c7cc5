#include "shim/report/stderr.h"

#include "core/base/sys.h"
#include "shim/platform/modules.h"
#include "shim/shared/proc.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { SEARCHED = 256, ABOVE_STANDARD = 3 };

struct first_stderr stderr_first;

static char first_path[PATH_MAX] SPARSE;

/* By the system call that the loader has just made, so that any sandbox allows it. */
static bool identify(int descriptor, struct stat *identity) {
    int (*in_libc)(int, struct stat *) =
        (int (*)(int, struct stat *))(uintptr_t)modules_find("fstat", MODULES_LIBC);
    return !(in_libc ? in_libc(descriptor, identity) : SYS_CALL(SYS_fstat, descriptor, identity));
}

void stderr_remember(bool by_name) {
    struct stat file = {0};
    bool is_open = identify(STDERR_FILENO, &file);
    stderr_first = (struct first_stderr){file.st_dev, file.st_ino, is_open};
    if (is_open && by_name && S_ISREG(file.st_mode))
        SYS_CALL(SYS_readlinkat, AT_FDCWD, "/proc/self/fd/2", first_path, sizeof first_path - 1);
}

static bool is_first(long folder, const char *path) {
    struct stat now = {0};
    return SYS_CALL(SYS_newfstatat, folder, path, &now, AT_EMPTY_PATH) == 0 &&
           now.st_dev == stderr_first.device && now.st_ino == stderr_first.inode;
}

static int reopen(const char *path) {
    if (!*path || !is_first(AT_FDCWD, path)) return -1;
    long file = SYS_CALL(SYS_openat, AT_FDCWD, path,
                         O_WRONLY | O_APPEND | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
    if (file < 0) return -1;
    SYS_CALL(SYS_fcntl, file, F_SETFL, O_APPEND);
    long moved = SYS_CALL(SYS_fcntl, file, F_DUPFD_CLOEXEC, ABOVE_STANDARD);
    SYS_CALL(SYS_close, file);
    return moved < 0 ? -1 : (int)moved;
}

int stderr_open(uint32_t parent) {
    if (!stderr_first.was_open) return -1;
    for (int own = STDERR_FILENO; own < SEARCHED; own++) {
        if (!is_first(own, "") || (SYS_CALL(SYS_fcntl, own, F_GETFL) & O_ACCMODE) == O_RDONLY)
            continue;
        long copy = SYS_CALL(SYS_fcntl, own, F_DUPFD_CLOEXEC, ABOVE_STANDARD);
        if (copy >= 0) return (int)copy;
    }
    int found = reopen(first_path);
    char path[PROC_PATH];
    for (uint32_t theirs = 0; found < 0 && theirs < SEARCHED; theirs++)
        found = reopen(proc_descriptor_path(path, parent, theirs));
    return found;
}

void stderr_write_bytes(int descriptor, const char *bytes, size_t size) {
    while (size) {
        long sent = SYS_CALL(SYS_write, descriptor, bytes, size);
        if (sent == -EAGAIN) SYS_CALL(SYS_ppoll, (&(struct pollfd){descriptor, POLLOUT, 0}), 1);
        if (sent == -EAGAIN || sent == -EINTR) continue;
        if (sent <= 0) return;
        bytes += sent;
        size -= (size_t)sent;
    }
}

void stderr_write(int descriptor, const char *const strings[]) {
    for (; *strings; strings++) stderr_write_bytes(descriptor, *strings, strlen(*strings));
}
