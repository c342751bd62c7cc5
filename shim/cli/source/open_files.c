#include "shim/cli/source/open_files.h"

#include "shim/cli/base/printable.h"
#include "shim/cli/source/process_status.h"
#include "shim/shared/proc.h"
#include "shim/shared/text.h"
#include "shim/shared/thread_states.h"

#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* All eventfds have the same link. An old kernel does not number them either, and then each
 * process's get a name of their own. */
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

/* The link's own mode says how the descriptor was opened. */
static void read_process(struct open_files *files, pid_t pid) {
    struct array numbers = {0};
    proc_list_descriptors((uint32_t)pid, &numbers);
    for (uint32_t i = 0; i < numbers.count; i++) {
        int descriptor = ((int *)numbers.items)[i];
        char path[PROC_PATH];
        struct stat link;
        if (lstat(proc_descriptor_path(path, (uint32_t)pid, (uint32_t)descriptor), &link)) continue;
        struct map_key name = map_text(open_files_name(files->arena, (uint32_t)pid, descriptor));
        open_file_list *list = map_get(&files->by_name, name);
        if (!list)
            list = map_put(files->arena, &files->by_name, name,
                           arena_alloc(files->arena, sizeof *list));
        LIST_ADD(files->arena, *list,
                 ARENA_NEW(files->arena, struct open_file, pid, descriptor, link.st_mode & S_IRUSR,
                           link.st_mode & S_IWUSR));
    }
    array_free(&numbers);
}

const struct tree *open_files_processes(struct open_files *files) {
    if (!files->tree.processes.count) tree_scan(&files->tree, true);
    return &files->tree;
}

/* vow's own processes only have what they were started with, and never use it. */
open_file_list open_files_find(struct open_files *files, const char *name) {
    const struct array *processes = &open_files_processes(files)->processes;
    for (uint32_t i = 0; !files->is_read && i < processes->count; i++) {
        pid_t pid = ((const struct tree_process *)processes->items)[i].pid;
        if (pid != getpid() && !process_status_is_supervisor(pid)) read_process(files, pid);
    }
    files->is_read = true;
    const open_file_list *list = *name ? map_get(&files->by_name, map_text(name)) : NULL;
    return list ? *list : (open_file_list){0};
}

void open_files_forget(struct open_files *files) {
    tree_free(&files->tree);
    *files = (struct open_files){.arena = files->arena};
}
