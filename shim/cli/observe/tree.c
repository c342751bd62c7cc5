#include "shim/cli/observe/tree.h"

#include "shim/cli/base/io.h"

#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { FORKED_WITHOUT_EXEC = 0x40 };

/* The name is in parentheses, and may contain anything. */
struct process_status tree_status(pid_t pid) {
    enum { PARENT = 4, FLAGS = 9, THREADS = 20, STARTED = 22 };
    struct process_status status = {0};
    char line[512], *name = strchr(read_proc(line, sizeof line, "%d/stat", pid), '('),
                    *at = strrchr(line, ')');
    if (!name || !at || strlen(at) < 4) return status;
    snprintf(status.name, sizeof status.name, "%.*s", (int)(at - name - 1), name + 1);
    status.state = at[2];
    at += 3;
    for (int field = PARENT; field <= STARTED; field++) {
        long value = strtol(at, &at, 10);
        if (field == STARTED) status.started = value;
        if (field == PARENT) status.parent = (pid_t)value;
        if (field == FLAGS) status.forked = value & FORKED_WITHOUT_EXEC;
        if (field == THREADS) status.threads = value;
    }
    return status;
}

static bool runs_subcommand(pid_t pid, const char *subcommand) {
    char words[512] = "";
    if (strcmp(tree_status(pid).name, "vow") != 0) return false;
    const char *command = read_proc(words, sizeof words - 1, "%d/cmdline", pid);
    return !strcmp(command + strlen(command) + 1, subcommand);
}

bool tree_is_supervisor(pid_t pid) {
    return runs_subcommand(pid, "run") || runs_subcommand(pid, "hunt");
}

static bool is_keeper(pid_t pid) { return !strcmp(tree_status(pid).name, TREE_KEEPER_NAME); }

static bool has_keeper(pid_t pid) {
    char children[4096];
    read_proc(children, sizeof children, "%d/task/%d/children", pid, pid);
    for (char *at = children; (pid = (pid_t)strtol(at, &at, 10));)
        if (is_keeper(pid)) return true;
    return false;
}

/* A hunt forks a copy of itself for each run. */
static bool is_root_of_run(pid_t pid) {
    return is_keeper(pid) || (runs_subcommand(pid, "run") && !has_keeper(pid)) ||
           (runs_subcommand(pid, "hunt") && tree_status(pid).forked);
}

bool tree_is_in_run_below(pid_t pid, pid_t top) {
    while ((pid = tree_status(pid).parent) > 0 && pid != top)
        if (is_root_of_run(pid)) return true;
    return false;
}

bool tree_is_visible(void) {
    char own[16];
    return strtol(read_proc_link(own, sizeof own, "self"), NULL, 10) == getpid();
}

static int by_pid(const void *a, const void *b) {
    return ((const struct tree_process *)a)->pid - ((const struct tree_process *)b)->pid;
}

static struct tree_process *find(const struct array *processes, pid_t pid) {
    return processes->count ? bsearch(&(struct tree_process){.pid = pid}, processes->items,
                                      processes->count, sizeof(struct tree_process), by_pid)
                            : NULL;
}

/* Ids wrap round, so a child may come before its parent. */
static void spread(struct tree *tree) {
    struct tree_process *processes = tree->processes.items;
    for (bool changed = true; changed;) {
        changed = false;
        for (struct tree_process *process = processes; process < processes + tree->processes.count;
             process++) {
            if (process->below || process->pid == tree->ignored[0] ||
                process->pid == tree->ignored[1] || process->pid == tree->ignored[2])
                continue;
            const struct tree_process *parent = find(&tree->processes, process->parent);
            /* A parent that has gone since the folder was read has left it to another. */
            if (!parent && process->parent) {
                pid_t now = tree_status(process->pid).parent;
                changed |= now != process->parent;
                process->parent = now;
            }
            changed |= process->below = process->parent == tree->root || (parent && parent->below);
        }
    }
}

bool tree_scan(struct tree *tree, bool force) {
    char line[128];
    const char *last = strrchr(read_proc(line, sizeof line, "loadavg"), ' ');
    long last_pid = last ? strtol(last, NULL, 10) : 0;
    if (!force && last_pid && last_pid == tree->last_pid) return false;
    tree->last_pid = last_pid;
    DIR *folder = tree_is_visible() ? opendir("/proc") : NULL;
    if (!folder) return false;
    struct array fresh = {0};
    for (const struct dirent *entry; (entry = readdir(folder));) {
        pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);
        struct tree_process *known = find(&tree->processes, pid),
                            *added = pid ? array_push(&fresh, sizeof *added) : NULL;
        if (!added) continue;
        if (known) *added = *known;
        if (known && !(force && known->below)) continue;
        /* The id may have been reused since the last scan. */
        struct process_status status = tree_status(pid);
        if (!known || status.started != known->started)
            *added = (struct tree_process){pid, status.parent, status.started, false};
    }
    closedir(folder);
    if (fresh.count) qsort(fresh.items, fresh.count, sizeof(struct tree_process), by_pid);
    array_free(&tree->processes);
    tree->processes = fresh;
    spread(tree);
    return true;
}

static unsigned depth_of(const struct tree *tree, const struct tree_process *process) {
    unsigned depth = 0;
    while (depth < tree->processes.count && (process = find(&tree->processes, process->parent)) &&
           process->below)
        depth++;
    return depth;
}

void tree_list(const struct tree *tree, struct array *pids) {
    const struct tree_process *processes = tree->processes.items;
    pids->count = 0;
    for (unsigned depth = 0, before = UINT32_MAX; before != pids->count; depth++) {
        before = pids->count;
        for (uint32_t i = 0; i < tree->processes.count; i++) {
            pid_t *added = processes[i].below && depth_of(tree, &processes[i]) == depth
                               ? array_push(pids, sizeof *added)
                               : NULL;
            if (added) *added = processes[i].pid;
        }
    }
}

void tree_descendants(pid_t root, struct array *pids) {
    struct tree tree = {.root = root};
    tree_scan(&tree, true);
    tree_list(&tree, pids);
    tree_free(&tree);
}

void tree_free(struct tree *tree) { array_free(&tree->processes); }
