#include "shim/cli/resolve/hidden_users.h"

#include "core/base/sys.h"
#include "shim/shared/hidden_wakers.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"

#include <fcntl.h>
#include <linux/kcmp.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

/* How many links it reads in a process, to compare its threads' tables without kcmp. */
enum { MOST_COMPARED = 200000 };

struct search {
    struct snapshot *snapshot;
    struct open_files *files;
};

static bool has_same_table(struct search *search, const struct user *user, uint32_t tid) {
    struct array numbers = {0};
    bool is_same = proc_list_descriptors(tid, &numbers) && numbers.count == user->files.count;
    array_free(&numbers);
    FOR_EACH (file, user->files)
        is_same = is_same &&
                  !strcmp(file->name, open_files_name(search->files->arena, tid, file->descriptor));
    return is_same;
}

/* Only one thread's table has been read. */
static bool may_have_second_table(struct search *search, const struct process *process,
                                  const struct user *user) {
    FOR_EACH (thread, process->threads) {
        uint32_t tid = thread->kernel.tid;
        if (tid == user->tid) continue;
        long order = proc_avoids_debug_calls ? -1 : SYS_CALL(SYS_kcmp, user->tid, tid, KCMP_FILES);
        if (order > 0 ||
            (order < 0 && (process->threads.count * user->files.count > MOST_COMPARED ||
                           !has_same_table(search, user, tid))))
            return true;
    }
    return false;
}

static const struct socket_facts *unix_socket(struct search *search, const struct open_file *file) {
    unsigned long inode = sockets_inode_of(file->name);
    return inode ? sockets_find_unix(&search->files->sockets, search->files->arena, inode) : NULL;
}

/* Descriptors that have been sent and not yet received. An old kernel does not count them. */
static bool may_have_queued_files(struct search *search, const struct open_file *file) {
    char info[256];
    if (!sockets_inode_of(file->name) ||
        !proc_read_fdinfo(file->user->tid, (uint32_t)file->descriptor, info, sizeof info))
        return false;
    const char *count = text_past(info, "scm_fds:");
    return count ? strtol(count, NULL, 10) > 0 : unix_socket(search, file) != NULL;
}

static open_file_list other_ends(struct search *search, const struct socket_facts *socket) {
    return open_files_find(search->files,
                           arena_format(search->files->arena, "socket:[%lu]", socket->peer));
}

/* The standard streams often lead to a logger, which is sent no descriptors. */
static bool leads_out_of_sight(struct search *search, const struct open_file *file) {
    const struct socket_facts *socket = unix_socket(search, file);
    return socket && socket->peer && !socket->is_datagram && file->descriptor > STDERR_FILENO &&
           !other_ends(search, socket).count;
}

/* For a socket outside the snapshot: whether all that it has got came from outside too. */
static bool is_between_strangers(struct search *search, const struct open_file *file) {
    const struct socket_facts *socket = unix_socket(search, file);
    if (!socket) return true;
    open_file_list ends = other_ends(search, socket);
    FOR_EACH (end, ends)
        if (snapshot_find_process(search->snapshot, end->user->pid)) return false;
    return ends.count;
}

/* An io_uring holds files of its own. */
static bool may_hide_a_file(struct search *search, const struct user *user) {
    const struct process *process = snapshot_find_process(search->snapshot, user->pid);
    if (process && (user->is_unreadable || hidden_wakers_in_ring(user->tid) ||
                    may_have_second_table(search, process, user)))
        return true;
    FOR_EACH (file, user->files)
        if (process ? may_have_queued_files(search, file) || leads_out_of_sight(search, file)
                    : may_have_queued_files(search, file) && !is_between_strangers(search, file))
            return true;
    return false;
}

/* Files pass from parent to child, and a shell gives the ends of a pipe to one process group. A
 * parent that is not listed is in another PID namespace. */
static bool has_unreadable_relative(struct search *search, const struct process *process) {
    const struct user *user = open_files_user(search->files, process->pid),
                      *parent = open_files_user(search->files, process->parent);
    if (!user || !parent || parent->is_unreadable) return true;
    FOR_EACH (other, search->files->users)
        if (other->is_unreadable && (other->group == user->group || other->parent == user->pid))
            return true;
    return false;
}

/* The kernel sends SIGIO for such a file, perhaps for data that is still on its way. */
static bool has_signalling_file(const struct user *user) {
    FOR_EACH (file, user->files) {
        char info[128];
        proc_read_fdinfo(user->tid, (uint32_t)file->descriptor, info, sizeof info);
        const char *flags = text_past(info, "flags:");
        if (flags && strtol(flags, NULL, 8) & O_ASYNC) return true;
    }
    return false;
}

static bool is_traced_from_snapshot(struct search *search, uint32_t tid) {
    struct array scratch = {0};
    uint32_t tracer = thread_state_read_process(tid, &scratch).tracer;
    pid_t pid = tracer ? (pid_t)thread_state_read_process(tracer, &scratch).pid : 0;
    array_free(&scratch);
    return pid && snapshot_find_process(search->snapshot, pid);
}

/* A wait for a child also ends when a tracee stops, which need not be a child. */
static bool has_tracer(struct search *search) {
    FOR_EACH (thread, search->snapshot->threads)
        if (thread->kernel.traced) return true;
    FOR_EACH (user, search->files->users)
        if (is_traced_from_snapshot(search, user->tid)) return true;
    return false;
}

void hidden_users_resolve(struct snapshot *snapshot, struct open_files *files, bool is_own_run) {
    struct search search = {snapshot, files};
    user_list users = open_files_read(files);
    bool may_hide_file = files->may_lack_users, may_hide_child = has_tracer(&search);
    FOR_EACH (user, users) may_hide_file = may_hide_file || may_hide_a_file(&search, user);
    FOR_EACH (process, snapshot->processes)
        may_hide_file = may_hide_file || (!is_own_run && has_unreadable_relative(&search, process));
    FOR_EACH (resource, snapshot->resources)
        if (resource->peers_searched &&
            (resource->kind == RESOURCE_CHILD ? may_hide_child : may_hide_file))
            resource->openings |= OPEN_HIDDEN_WAKER;
    FOR_EACH (process, snapshot->processes) {
        const struct user *user = open_files_user(files, process->pid);
        if (!user || !has_signalling_file(user)) continue;
        FOR_EACH (thread, process->threads)
            if (!thread_sleeps_in_plain_futex(thread)) thread->sleep.openings |= OPEN_HIDDEN_WAKER;
    }
}
