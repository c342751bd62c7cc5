#include "shim/cli/source/open_files.h"

#include "core/base/sys.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/source/process_status.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"
#include "shim/shared/thread_states.h"

#include <limits.h>
#include <linux/kcmp.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

/* All eventfds have the same link. An old kernel does not number them either, and then each
 * process's get a negative number of their own. */
const char *open_files_name(struct arena *arena, uint32_t tid, int descriptor) {
    char text[PATH_MAX];
    proc_read_descriptor(tid, (uint32_t)descriptor, text, sizeof text);
    if (strcmp(text, "anon_inode:[eventfd]") != 0) return printable(arena, text);
    proc_read_fdinfo(tid, (uint32_t)descriptor, text, sizeof text);
    const char *id = text_past(text, "eventfd-id:");
    struct array scratch = {0};
    long number = id ? strtol(id, NULL, 10) : -(long)thread_state_read_process(tid, &scratch).pid;
    array_free(&scratch);
    return arena_format(arena, "eventfd:[%ld]", number);
}

/* The link's own mode says it. */
unsigned open_files_access(uint32_t tid, int descriptor) {
    char path[PROC_PATH];
    struct stat link;
    return lstat(proc_descriptor_path(path, tid, (uint32_t)descriptor), &link)
               ? 0
               : link.st_mode & (S_IRUSR | S_IWUSR);
}

/* What follows the lines that belong to the descriptor, and not to its file; or null. */
static const char *load_file_state(uint32_t tid, int descriptor, struct array *text) {
    return proc_load_fdinfo(tid, (uint32_t)descriptor, text) ? text_past(text->bytes, "mnt_id:")
                                                             : NULL;
}

/* Containers often refuse kcmp. Two files whose states differ are different all the same. */
bool open_files_may_be_same(uint32_t tid, int descriptor, const struct open_file *other) {
    long order = proc_avoids_debug_calls ? -1
                                         : SYS_CALL(SYS_kcmp, tid, other->user->tid, KCMP_FILE,
                                                    descriptor, other->descriptor);
    if (order >= 0) return !order;
    struct array texts[2] = {0};
    const char *own = load_file_state(tid, descriptor, &texts[0]),
               *others = load_file_state(other->user->tid, other->descriptor, &texts[1]);
    bool may = !own || !others || !strcmp(own, others);
    array_free(&texts[0]);
    array_free(&texts[1]);
    return may;
}

/* Once the main thread has ended, only the others show the descriptors. */
static void add_user(struct open_files *files, pid_t pid) {
    struct process_status status = process_status_read(pid);
    if (!status.state) return;
    struct user *user = ARENA_NEW(files->arena, struct user, .pid = pid, .parent = status.parent,
                                  .group = status.group, .tid = (uint32_t)pid,
                                  .name = printable(files->arena, status.name),
                                  .has_ended = process_status_has_ended(status));
    struct array tids = {0};
    if (status.state == 'Z' && proc_list_threads((uint32_t)pid, &tids) && tids.count > 1)
        user->tid = ((uint32_t *)tids.items)[1];
    array_free(&tids);
    LIST_ADD(files->arena, files->users,
             map_put(files->arena, &files->by_pid, MAP_NUMBERS(pid), user));
}

/* Adds those that it does not have yet. Returns how many there were, even if they have gone. */
static size_t list_users(struct open_files *files) {
    struct array all = {0};
    size_t known = files->users.count, newcomers = 0;
    if (!files->only && proc_is_own()) proc_list_processes(&all);
    const struct array *pids = files->only ? files->only : &all;
    for (uint32_t i = 0; i < pids->count; i++) {
        pid_t pid = ((const pid_t *)pids->items)[i];
        if (map_get(&files->by_pid, MAP_NUMBERS(pid))) continue;
        add_user(files, pid);
        newcomers++;
    }
    array_free(&all);
    for (size_t i = known; i < files->users.count; i++) {
        struct user *user = files->users.items[i],
                    *parent = map_get(&files->by_pid, MAP_NUMBERS(user->parent));
        if (parent) LIST_ADD(files->arena, parent->children, user);
    }
    files->is_listed = true;
    return newcomers;
}

struct user *open_files_user(struct open_files *files, pid_t pid) {
    if (!files->is_listed) list_users(files);
    return map_get(&files->by_pid, MAP_NUMBERS(pid));
}

static void add_file(struct open_files *files, struct user *user, int descriptor) {
    struct arena *arena = files->arena;
    const char *name = open_files_name(arena, user->tid, descriptor);
    if (!*name) return;
    open_file_list *list = map_get(&files->by_name, map_text(name));
    if (!list)
        list = map_put(arena, &files->by_name, map_text(name), arena_alloc(arena, sizeof *list));
    struct open_file *file = ARENA_NEW(arena, struct open_file, user, descriptor, name, 0);
    LIST_ADD(arena, *list, file);
    LIST_ADD(arena, user->files, file);
}

static void read_user(struct open_files *files, struct user *user) {
    struct array numbers = {0};
    user->is_unreadable = proc_is_denied(user->tid);
    if (!user->is_unreadable && !proc_list_descriptors(user->tid, &numbers))
        user->is_unreadable = !process_status_has_ended(process_status_read(user->pid));
    for (uint32_t i = 0; i < numbers.count; i++) add_file(files, user, ((int *)numbers.items)[i]);
    array_free(&numbers);
}

static void read_users(struct open_files *files, size_t first) {
    for (size_t i = first; i < files->users.count; i++) {
        struct user *user = files->users.items[i];
        if (!user->has_ended && user->pid != getpid()) read_user(files, user);
    }
}

/* Reads those that have started since the last listing. Returns whether one of them ended before it
 * was read. */
static bool read_newcomers(struct open_files *files) {
    size_t known = files->users.count, listed = list_users(files), alive = 0;
    read_users(files, known);
    for (size_t i = known; i < files->users.count; i++) {
        struct process_status status = process_status_read(files->users.items[i]->pid);
        alive += status.state && !status.is_exiting;
    }
    return alive < listed;
}

/* A process may fork, and then close its files or end, before its turn. That leaves the files to a
 * child that is not listed. So the listing is repeated, and again for as long as that may have
 * happened to a newcomer. */
user_list open_files_read(struct open_files *files) {
    enum { FEWEST_REPEATS = 2, MOST_REPEATS = 16 };
    if (files->is_read) return files->users;
    if (!files->is_listed) list_users(files);
    read_users(files, 0);
    for (int repeats = 0; !files->only && repeats < MOST_REPEATS &&
                          (repeats < FEWEST_REPEATS || files->may_lack_users);
         repeats++)
        files->may_lack_users = read_newcomers(files);
    files->is_read = true;
    return files->users;
}

open_file_list open_files_find(struct open_files *files, const char *name) {
    open_files_read(files);
    const open_file_list *list = map_get(&files->by_name, map_text(name));
    return list ? *list : (open_file_list){0};
}

static int by_number(const void *number, const void *file) {
    return *(const int *)number - (*(struct open_file *const *)file)->descriptor;
}

/* The kernel lists descriptors in order. */
const char *open_files_name_in(struct open_files *files, pid_t pid, int descriptor) {
    open_files_read(files);
    const struct user *user = open_files_user(files, pid);
    struct open_file **found =
        user && user->files.count
            ? bsearch(&descriptor, user->files.items, user->files.count, sizeof(void *), by_number)
            : NULL;
    return found ? (*found)->name : "";
}

void open_files_forget(struct open_files *files) {
    *files = (struct open_files){.arena = files->arena, .only = files->only};
}

/* Since Linux 6.2 the folder's size says it. */
size_t open_files_count(pid_t pid) {
    char path[PROC_PATH];
    struct stat folder;
    if (!stat(proc_path(path, (uint32_t)pid, "fd"), &folder) && folder.st_size)
        return (size_t)folder.st_size;
    struct array numbers = {0};
    proc_list_descriptors((uint32_t)pid, &numbers);
    size_t count = numbers.count;
    array_free(&numbers);
    return count;
}
