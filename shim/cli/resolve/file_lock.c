/* A wait in flock or fcntl. Its wakers are the processes whose locks on the file conflict. */
#include "shim/cli/resolve/resolver.h"
#include "shim/shared/proc.h"

#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/syscall.h>

/* A line reads "lock: 1: FLOCK ADVISORY WRITE PID DEVICE:INODE FIRST LAST", and LAST may be EOF. */
static bool conflicts(const char *line, bool by_flock, const struct flock *wanted) {
    char type[16], mode[16], first[24], last[24];
    if (sscanf(line, "lock: %*s %15s %*s %15s %*s %*s %23s %23s", type, mode, first, last) != 4)
        return false;
    if (by_flock != !strcmp(type, "FLOCK") || (wanted->l_type == F_RDLCK && !strcmp(mode, "READ")))
        return false;
    if (wanted->l_whence != SEEK_SET || wanted->l_len < 0) return true;
    return (!strcmp(last, "EOF") || strtoll(last, NULL, 10) >= wanted->l_start) &&
           (!wanted->l_len || strtoll(first, NULL, 10) - wanted->l_start < wanted->l_len);
}

static void add_holders(struct resolver *resolver, const struct thread_state *thread,
                        struct resource *lock) {
    bool by_flock = thread->call == SYS_flock;
    struct flock wanted = {.l_type =
                               by_flock && thread->arguments[1] & LOCK_SH ? F_RDLCK : F_WRLCK};
    if (!by_flock)
        memory_read_all(&resolver->source->memory, thread->arguments[2], &wanted, sizeof wanted);
    open_file_list users = open_files_find(resolver->open_files, lock->name);
    FOR_EACH (user, users) {
        /* A process's own POSIX locks never keep it out. */
        if (user->pid == resolver->source->pid &&
            (user->descriptor == (int)thread->arguments[0] ||
             (!by_flock && (int)thread->arguments[1] == F_SETLKW)))
            continue;
        char info[2048];
        proc_read_fdinfo((uint32_t)user->pid, (uint32_t)user->descriptor, info, sizeof info);
        for (const char *at = info; (at = strstr(at, "lock:")); at++)
            if (conflicts(at, by_flock, &wanted)) resolver_add_process(resolver, lock, user->pid);
    }
}

void resolve_file_lock(struct resolver *resolver, struct thread *thread) {
    if (resolver->call.kind != CALL_LOCKS_FILE) return;
    struct resource *lock = resolver_add(resolver, thread, RESOURCE_FILE_LOCK, OPEN_OUTSIDE);
    struct descriptor *file = thread->descriptors.items[0];
    file->resource = lock;
    lock->name = file->target;
    lock->needs = NEEDS_ALL;
    lock->peers_searched = resolver->open_files;
    if (lock->peers_searched) add_holders(resolver, &thread->kernel, lock);
}
