#include "shim/cli/hunt/input.h"

#include "shim/cli/base/quiet_child.h"
#include "shim/cli/output/messages.h"
#include "shim/shared/proc.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { CHUNK = 64 * 1024, LOOK_AGAIN_MS = 50 };

int input_scratch_file(void) {
    char path[PATH_MAX];
    const char *folder = getenv("TMPDIR");
    snprintf(path, sizeof path, "%s/vow-XXXXXX", folder && *folder ? folder : "/tmp");
    int file = mkostemp(path, O_CLOEXEC | O_APPEND);
    if (file < 0)
        complain(SAY_NO_SCRATCH_FILE, path, strerror(errno));
    else
        unlink(path);
    return file;
}

bool input_open(struct input *input) {
    struct stat status = {0};
    fstat(STDIN_FILENO, &status);
    bool is_stream = S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode);
    *input =
        (struct input){is_stream ? input_scratch_file() : -1,
                       is_stream || isatty(STDIN_FILENO) ? -1 : lseek(STDIN_FILENO, 0, SEEK_CUR)};
    return !is_stream || input->saved >= 0;
}

/* Moves what has come to the saved file; returns false at the end. The feeders of runs that go on
 * side by side take turns, and none is ended with bytes in its hands. */
static bool fetch_more(int saved, off_t known, char *chunk) {
    sigset_t before, all;
    struct pollfd ready = {STDIN_FILENO, POLLIN, 0};
    if (poll(&ready, 1, LOOK_AGAIN_MS) <= 0) return true;
    sigfillset(&all);
    sigprocmask(SIG_SETMASK, &all, &before);
    fcntl(saved, F_SETLKW, &(struct flock){.l_type = F_WRLCK});
    ssize_t got = lseek(saved, 0, SEEK_END) == known && poll(&ready, 1, 0) > 0
                      ? read(STDIN_FILENO, chunk, CHUNK)
                      : -1;
    bool goes_on = got < 0 || (got && write(saved, chunk, (size_t)got) == got);
    fcntl(saved, F_SETLK, &(struct flock){.l_type = F_UNLCK});
    sigprocmask(SIG_SETMASK, &before, NULL);
    return goes_on;
}

static _Noreturn void feed(int saved, int to) {
    static char chunk[CHUNK];
    sigset_t ending;
    sigemptyset(&ending);
    sigaddset(&ending, SIGTERM);
    signal(SIGTERM, SIG_DFL);
    sigprocmask(SIG_UNBLOCK, &ending, NULL);
    for (off_t at = 0;;) {
        ssize_t got = pread(saved, chunk, CHUNK, at),
                sent = got > 0 ? write(to, chunk, (size_t)got) : 0;
        if (got < 0 || sent < 0 || (!got && !fetch_more(saved, at, chunk))) _exit(0);
        at += sent;
    }
}

int input_for_run(const struct input *input, pid_t *feeder) {
    int ends[2];
    *feeder = 0;
    if (input->saved < 0) {
        char path[PROC_PATH];
        int file =
            open(input->start < 0 ? "/dev/null" : proc_descriptor_path(path, 0, STDIN_FILENO),
                 O_RDONLY | O_CLOEXEC);
        if (file >= 0 && input->start > 0) lseek(file, input->start, SEEK_SET);
        return file;
    }
    if (pipe2(ends, O_CLOEXEC)) return -1;
    if (!(*feeder = quiet_child_start((int[]){STDIN_FILENO, input->saved, ends[1], -1})))
        feed(input->saved, ends[1]);
    close(ends[1]);
    return *feeder < 0 ? -1 : ends[0];
}
