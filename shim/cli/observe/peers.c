#include "shim/cli/observe/peers.h"

#include "shim/cli/base/io.h"
#include "shim/cli/observe/sockets.h"

#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_NAMED = 3, INFO = 2048 };

static const char EVENTFD[] = "anon_inode:[eventfd]";

/* What the descriptor is open on, as a key that is the same for all who share it. */
static json_t *key_of(pid_t pid, int number) {
    char link[PATH_MAX], info[INFO];
    if (strcmp(read_proc_link(link, sizeof link, "%d/fd/%d", pid, number), EVENTFD) != 0)
        return json_safe_string(link);
    const char *id =
        strstr(read_proc(info, sizeof info, "%d/fdinfo/%d", pid, number), "eventfd-id:");
    return json_sprintf("eventfd:[%ld]",
                        id ? strtol(id + strlen("eventfd-id:"), NULL, 10) : -(long)pid);
}

/* The link's own mode says how the descriptor was opened. */
static void index_process(struct peers *peers, pid_t pid) {
    char path[32];
    snprintf(path, sizeof path, "/proc/%d/fd", pid);
    DIR *folder = opendir(path);
    if (!folder) return;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        struct stat link;
        if (*entry->d_name == '.' ||
            fstatat(dirfd(folder), entry->d_name, &link, AT_SYMLINK_NOFOLLOW))
            continue;
        int number = (int)strtol(entry->d_name, NULL, 10);
        json_t *key = key_of(pid, number);
        if (key)
            append(peers->holders, json_string_value(key),
                   json_pack("{sisisi}", "pid", pid, "number", number, "mode", (int)link.st_mode));
        json_decref(key);
    }
    closedir(folder);
}

static const struct tree_process *all_processes(struct peers *peers, size_t *count) {
    if (!peers->tree.processes.count) tree_scan(&peers->tree, true);
    *count = peers->tree.processes.count;
    return peers->tree.processes.items;
}

/* vow's own processes only hold what they were started with. */
static json_t *holders_of(struct peers *peers, const char *key) {
    size_t count;
    const struct tree_process *processes = all_processes(peers, &count);
    if (!peers->holders) {
        peers->holders = json_object();
        for (size_t i = 0; i < count; i++)
            if (processes[i].pid != getpid() && !tree_is_supervisor(processes[i].pid))
                index_process(peers, processes[i].pid);
    }
    return json_object_get(peers->holders, key);
}

/* The processes that could end a wait, with the waiting one kept apart. */
struct others {
    pid_t own;
    bool includes_own;
    json_t *pids;
};

static void add_other(struct others *others, json_int_t pid) {
    json_t *last = json_array_get(others->pids, json_array_size(others->pids) - 1);
    if (pid == others->own)
        others->includes_own = true;
    else if (json_integer_value(last) != pid)
        json_array_append_new(others->pids, json_integer(pid));
}

static void print_others(FILE *out, const struct others *others) {
    size_t count = json_array_size(others->pids);
    if (!count) fputs(others->includes_own ? "only this process" : "no visible process", out);
    for (size_t i = 0; i < count && i < MOST_NAMED; i++) {
        pid_t pid = (pid_t)json_integer_value(json_array_get(others->pids, i));
        fprintf(out, "%sprocess %d (%s)", i ? " or " : "", pid, tree_status(pid).name);
    }
    if (count > MOST_NAMED) fprintf(out, " or %zu more", count - MOST_NAMED);
    if (count && others->includes_own) fputs(" or this process itself", out);
}

/* The text is `before`, the processes, and `after`; with no `after`, just `before`. */
static json_t *answer(const char *kind, const char *name, const char *before, struct others *others,
                      const char *after) {
    char *text;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    if (!out) return NULL;
    fputs(before, out);
    if (after) print_others(out, others);
    if (after) fputs(after, out);
    fclose(out);
    json_t *value = json_pack("{sosssoso}", "text", json_safe_string(text), "kind", kind, "name",
                              json_safe_string(name), "pids", others->pids);
    free(text);
    return value;
}

static void add_holders(struct peers *peers, struct others *others, const char *key, int mode) {
    EACH (holder, holders_of(peers, key))
        if (get_number(holder, "mode") & mode) add_other(others, get_number(holder, "pid"));
}

static json_t *look_at(struct peers *peers, pid_t pid, struct sleep_descriptor descriptor,
                       const char *key) {
    struct others others = {pid, false, json_array()};
    char before[PATH_MAX + 96], path[48];
    const char *act = descriptor.writes ? " can read" : " can write";
    struct stat status = {0};
    snprintf(path, sizeof path, "/proc/%d/fd/%d", pid, descriptor.number);
    if (*key == '/') stat(path, &status);
    bool is_eventfd = !strncmp(key, "eventfd:", 8);
    if (is_eventfd || !strncmp(key, "pipe:", 5) || S_ISFIFO(status.st_mode)) {
        add_holders(peers, &others, key, descriptor.writes ? S_IRUSR : S_IWUSR);
        snprintf(before, sizeof before, "on %s%s%s (descriptor %d) that ",
                 is_eventfd          ? "an eventfd"
                 : descriptor.writes ? "a full pipe"
                                     : "a pipe",
                 *key == '/' ? ", " : "", *key == '/' ? key : "", descriptor.number);
        return answer(is_eventfd ? "eventfd" : "pipe", key, before, &others, act);
    }
    if (strncmp(key, "socket:[", 8) != 0) {
        snprintf(before, sizeof before, "on %s (descriptor %d)", *key ? key : "a file",
                 descriptor.number);
        return answer("file", key, before, &others, NULL);
    }
    char where[160], peer_key[40];
    unsigned long peer = sockets_describe(pid, strtoul(key + 8, NULL, 10), where, sizeof where);
    snprintf(peer_key, sizeof peer_key, "socket:[%lu]", peer);
    if (peer) add_holders(peers, &others, peer_key, S_IRWXU);
    snprintf(before, sizeof before, "on %s (descriptor %d)%s", where, descriptor.number,
             peer ? " whose other end " : "");
    return answer("socket", key, before, &others, peer ? " has" : NULL);
}

json_t *peers_of_descriptor(struct peers *peers, pid_t pid, struct sleep_descriptor descriptor) {
    char question[48];
    snprintf(question, sizeof question, "%d %d %d", pid, descriptor.number, descriptor.writes);
    if (!peers->answers) peers->answers = json_object();
    if (!json_object_get(peers->answers, question)) {
        json_t *key = key_of(pid, descriptor.number);
        put(peers->answers, question,
            look_at(peers, pid, descriptor, key ? json_string_value(key) : ""));
        json_decref(key);
    }
    return json_incref(json_object_get(peers->answers, question));
}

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

json_t *peers_of_file_lock(struct peers *peers, pid_t pid, const struct thread_state *thread,
                           const struct memory *memory) {
    struct others others = {pid, false, json_array()};
    bool by_flock = thread->call == SYS_flock;
    struct flock wanted = {.l_type =
                               by_flock && thread->arguments[1] & LOCK_SH ? F_RDLCK : F_WRLCK};
    if (!by_flock) memory_read_all(memory, thread->arguments[2], &wanted, sizeof wanted);
    json_t *key = key_of(pid, (int)thread->arguments[0]);
    const char *path = key ? json_string_value(key) : "";
    EACH (holder, holders_of(peers, path)) {
        char info[INFO];
        pid_t other = (pid_t)get_number(holder, "pid");
        int number = (int)get_number(holder, "number");
        /* A process's own POSIX locks never keep it out. */
        if (other == pid && (number == (int)thread->arguments[0] ||
                             (!by_flock && (int)thread->arguments[1] == F_SETLKW)))
            continue;
        for (const char *at = read_proc(info, sizeof info, "%d/fdinfo/%d", other, number);
             (at = strstr(at, "lock:")); at++)
            if (conflicts(at, by_flock, &wanted)) add_other(&others, other);
    }
    char before[PATH_MAX + 32];
    snprintf(before, sizeof before, "for a lock on %s, which ", path);
    json_t *value = answer("file-lock", path, before, &others, " holds");
    json_decref(key);
    return value;
}

json_t *peers_of_child_wait(struct peers *peers, pid_t pid, uint32_t child) {
    struct others others = {pid, false, json_array()};
    struct array scratch = {0};
    size_t count;
    const struct tree_process *processes = all_processes(peers, &count);
    for (size_t i = 0; i < count; i++)
        if (processes[i].parent == pid && !tree_has_ended(tree_status(processes[i].pid)) &&
            (!child || (uint32_t)processes[i].pid == child ||
             thread_state_read((uint32_t)processes[i].pid, &scratch).inner_tid == child))
            add_other(&others, processes[i].pid);
    array_free(&scratch);
    if (json_array_size(others.pids)) return answer("child", "end", "for its child, ", &others, "");
    json_decref(others.pids);
    return NULL;
}

void peers_free(struct peers *peers) {
    json_decref(peers->holders);
    json_decref(peers->answers);
    tree_free(&peers->tree);
}
