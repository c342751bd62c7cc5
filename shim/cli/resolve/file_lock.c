/* A wait in flock or fcntl. Its wakers are the processes whose locks on the file conflict.
 *
 * It needs each of those locks to go. But several processes may share one, and then any of them can
 * release it. So it counts as needing any one waker, which errs towards moving. */
#include "shim/cli/base/inherited.h"
#include "shim/cli/base/io.h"
#include "shim/cli/resolve/resolver.h"
#include "shim/shared/proc.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/syscall.h>

enum conflict { CONFLICT_NONE, CONFLICT_POSSIBLE, CONFLICT_CERTAIN };

/* A line reads "lock: 1: FLOCK ADVISORY WRITE PID DEVICE:INODE FIRST LAST", and LAST may be EOF. A
 * range that is relative to the file's position or size is not known, as those may have changed. */
static enum conflict conflict_with(const char *line, bool by_flock, const struct flock *wanted) {
    char type[16], mode[16], first[24], last[24];
    if (sscanf(line, "lock: %*s %15s %*s %15s %*s %*s %23s %23s", type, mode, first, last) != 4 ||
        !strchr(line, '\n'))
        return CONFLICT_NONE;
    bool is_of_its_kind =
        by_flock ? !strcmp(type, "FLOCK") : !strcmp(type, "POSIX") || !strcmp(type, "OFDLCK");
    if (!is_of_its_kind || (wanted->l_type == F_RDLCK && !strcmp(mode, "READ")))
        return CONFLICT_NONE;
    if (!strcmp(first, "0") && !strcmp(last, "EOF")) return CONFLICT_CERTAIN;
    if (wanted->l_whence != SEEK_SET || wanted->l_len < 0) return CONFLICT_POSSIBLE;
    return (!strcmp(last, "EOF") || strtoll(last, NULL, 10) >= wanted->l_start) &&
                   (!wanted->l_len || strtoll(first, NULL, 10) - wanted->l_start < wanted->l_len)
               ? CONFLICT_CERTAIN
               : CONFLICT_NONE;
}

/* A process's own POSIX locks never keep it out, and nor do those of the same open file. */
static bool is_own(const struct resolver *resolver, const struct thread_state *thread,
                   const struct open_file *file) {
    if (thread->call == SYS_fcntl && (int)thread->arguments[1] == F_SETLKW)
        return file->user->pid == resolver->source->pid;
    return open_files_may_be_same(thread->tid, (int)thread->arguments[0], file);
}

/* Returns whether one of them certainly keeps it out. */
static bool add_holders(struct resolver *resolver, const struct thread_state *thread,
                        struct resource *lock, const struct stat *locked) {
    bool by_flock = thread->call == SYS_flock, is_certain = false;
    struct flock wanted = {.l_type =
                               by_flock && thread->arguments[1] & LOCK_SH ? F_RDLCK : F_WRLCK};
    if (!by_flock &&
        !memory_read_all(&resolver->source->memory, thread->arguments[2], &wanted, sizeof wanted))
        return false;
    open_file_list files = resolver_find_files(resolver, lock->name);
    FOR_EACH (file, files) {
        char info[4096];
        struct stat status;
        if (!resolver_stat(file->user->tid, file->descriptor, &status) ||
            !is_same_file(&status, locked) || is_own(resolver, thread, file))
            continue;
        proc_read_fdinfo(file->user->tid, (uint32_t)file->descriptor, info, sizeof info);
        for (const char *at = info; (at = strstr(at, "lock:")); at++) {
            enum conflict conflict = conflict_with(at, by_flock, &wanted);
            if (conflict) resolver_add_process(resolver, lock, file->user, false);
            is_certain |= conflict == CONFLICT_CERTAIN;
        }
    }
    return is_certain;
}

void resolve_file_lock(struct resolver *resolver, struct thread *thread) {
    const struct thread_state *kernel = &thread->kernel;
    int command = (int)kernel->arguments[1];
    if (resolver->call.kind != CALL_LOCKS_FILE || !thread->descriptors.count ||
        (kernel->call == SYS_fcntl && command != F_SETLKW && command != F_OFD_SETLKW))
        return;
    struct descriptor *file = thread->descriptors.items[0];
    struct resource *lock = file->resource =
        resolver_add(resolver, thread, RESOURCE_FILE_LOCK, OPEN_OUTSIDE);
    lock->name = file->target;
    lock->is_a_descriptor = true;
    lock->peers_searched = resolver->open_files;
    struct stat locked;
    if (!resolver->source->is_live || !resolver_stat(kernel->tid, file->number, &locked)) return;
    if ((!lock->peers_searched || add_holders(resolver, kernel, lock, &locked)) &&
        !inherited_has(&locked))
        resolver_close(resolver, lock);
    /* glibc limits its own waits for locks with an alarm that no wrapper sees. */
    if (kernel->handled >> (SIGALRM - 1) & 1) lock->openings |= OPEN_TIMER;
}
