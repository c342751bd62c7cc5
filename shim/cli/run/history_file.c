#include "shim/cli/run/history_file.h"

#include "shim/cli/base/io.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/output/history_text.h"
#include "shim/cli/output/messages.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <unistd.h>

static bool has_folder(struct arena *arena, const char *path) {
    return !access(arena_format(arena, "%.*s.", (int)(base_name(path) - path), path), F_OK);
}

/* An editor may have saved it with two bytes to a character, and longer line ends. */
bool history_file_read(const char *path, bool may_be_new, struct history *history) {
    enum { LARGEST_SAVED = 4 * HISTORY_TEXT_LARGEST };
    struct stat status;
    size_t size, line;
    if (stat(path, &status)) {
        if (may_be_new && errno == ENOENT && has_folder(history->arena, path)) return true;
        if (may_be_new)
            complain(SAY_HISTORY_NOT_WRITTEN, path, strerror(errno));
        else
            complain_of_unreadable_file(path);
        return false;
    }
    if (!S_ISREG(status.st_mode) || status.st_size > LARGEST_SAVED) {
        complain(S_ISREG(status.st_mode) ? SAY_HISTORY_TOO_LARGE : SAY_HISTORY_IS_NO_FILE, path);
        return false;
    }
    char *text = read_text(strcmp(path, "-") != 0 ? path : "./-", &size);
    if (!text) {
        complain_of_unreadable_file(path);
        return false;
    }
    const char *problem = history_text_parse(history, text, size, &line);
    if (problem) complain("%s:%zu: %s", path, line, problem);
    free(text);
    return !problem;
}

/* The lock is on the file itself, so it only counts if nobody has replaced that meanwhile. */
static int open_locked(const char *path, struct stat *status) {
    for (struct stat named;;) {
        int file = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NONBLOCK, DEFFILEMODE);
        if (file < 0) return -1;
        bool is_locked = !flock(file, LOCK_EX) && !fstat(file, status);
        if (is_locked && !stat(path, &named) && is_same_file(status, &named)) return file;
        int error = errno;
        close(file);
        errno = error;
        if (!is_locked) return -1;
    }
}

/* The draft always has the same name, so that a kill leaves at most one behind. */
static bool replace(struct arena *arena, const char *path, const struct stat *old,
                    const char *text) {
    char real[PATH_MAX];
    if (!realpath(path, real)) return false;
    const char *draft = arena_format(arena, "%s.vow-tmp", real);
    unlink(draft);
    FILE *out = fopen(draft, "wxe");
    if (!out) return false;
    bool is_written = !fchmod(fileno(out), old->st_mode) && fputs(text, out) >= 0 && !fflush(out) &&
                      !fsync(fileno(out));
    if (!fclose(out) && is_written && !rename(draft, real)) return true;
    int error = errno;
    unlink(draft);
    errno = error;
    return false;
}

void history_file_update(const char *path, bool (*change)(void *context, struct history *history),
                         void *context) {
    struct history history = {.arena = arena_new()};
    struct stat status;
    int file = open_locked(path, &status);
    if (file < 0) {
        complain(SAY_HISTORY_NOT_WRITTEN, path, strerror(errno));
    } else if (history_file_read(path, false, &history) &&
               (change(context, &history) || !status.st_size)) {
        const char *text = history_text_of(history.arena, &history);
        if (strlen(text) > HISTORY_TEXT_LARGEST)
            complain(SAY_HISTORY_IS_FULL, path);
        else if (!replace(history.arena, path, &status, text))
            complain(SAY_HISTORY_NOT_WRITTEN, path, strerror(errno));
    }
    if (file >= 0) close(file);
    arena_release(history.arena);
}
