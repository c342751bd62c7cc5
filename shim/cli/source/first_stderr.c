#include "shim/cli/source/first_stderr.h"

#include "shim/cli/base/io.h"
#include "shim/cli/source/open_files.h"
#include "shim/shared/proc.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

/* A copy shares its position in a file with the other writers, so they do not overwrite the line.
 */
static int open_descriptor(pid_t pid, uint32_t tid, uint32_t descriptor) {
    char path[PROC_PATH];
    int copy = borrow_descriptor(pid, (int)descriptor);
    return copy >= 0 ? copy
                     : open(proc_descriptor_path(path, tid, descriptor),
                            O_WRONLY | O_APPEND | O_NOCTTY | O_NONBLOCK | O_CLOEXEC);
}

static bool is_first(const struct stat *file, const struct first_stderr *first) {
    return file->st_dev == first->device && file->st_ino == first->inode;
}

static int find_among(pid_t pid, uint32_t tid, const struct first_stderr *first) {
    enum { MOST_SEARCHED = 256 };
    struct array numbers = {0};
    int found = -1;
    proc_list_descriptors(tid, &numbers);
    for (uint32_t i = 0; found < 0 && i < numbers.count && i < MOST_SEARCHED; i++) {
        uint32_t descriptor = ((uint32_t *)numbers.items)[i];
        char path[PROC_PATH];
        struct stat file;
        if (!stat(proc_descriptor_path(path, tid, descriptor), &file) && is_first(&file, first) &&
            open_files_access(tid, (int)descriptor) & S_IWUSR)
            found = open_descriptor(pid, tid, descriptor);
        /* The number may have been used again meanwhile. */
        if (found < 0 || (!fstat(found, &file) && is_first(&file, first))) continue;
        close(found);
        found = -1;
    }
    array_free(&numbers);
    return found;
}

/* A program that has closed descriptor 2 may have its data there. So without the library's word,
 * the parent must have the same file. */
int first_stderr_open(const struct source *source) {
    uint32_t tid = source->memory.tid;
    struct first_stderr first = {0};
    char path[PROC_PATH];
    struct stat file;
    if (source->remote.root.core)
        remote_peek(&source->remote, source->remote.root.first_stderr, &first, sizeof first);
    else if (!stat(proc_descriptor_path(path, tid, STDERR_FILENO), &file))
        first = (struct first_stderr){file.st_dev, file.st_ino, true};
    if (!first.was_open) return -1;
    int found = source->remote.root.core ? find_among(source->pid, tid, &first) : -1;
    return found >= 0 || (!source->remote.root.core && source->is_forked)
               ? found
               : find_among(source->parent, (uint32_t)source->parent, &first);
}
