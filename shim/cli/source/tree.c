#include "shim/cli/source/tree.h"

#include "shim/cli/source/process_status.h"
#include "shim/shared/proc.h"

#include <stdlib.h>
#include <string.h>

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
                pid_t now = process_status_read(process->pid).parent;
                changed |= now != process->parent;
                process->parent = now;
            }
            changed |= process->below = process->parent == tree->root || (parent && parent->below);
        }
    }
}

bool tree_scan(struct tree *tree, bool force) {
    char line[128];
    proc_read_machine("loadavg", line, sizeof line);
    const char *last = strrchr(line, ' ');
    long last_pid = last ? strtol(last, NULL, 10) : 0;
    if (!force && last_pid && last_pid == tree->last_pid) return false;
    tree->last_pid = last_pid;
    struct array pids = {0}, fresh = {0};
    if (!proc_is_own()) return false;
    proc_list_processes(&pids);
    for (uint32_t i = 0; i < pids.count; i++) {
        pid_t pid = ((pid_t *)pids.items)[i];
        struct tree_process *known = find(&tree->processes, pid),
                            *added = array_push(&fresh, sizeof *added);
        if (!added) continue;
        if (known) *added = *known;
        if (known && !(force && known->below)) continue;
        /* The id may have been reused since the last scan. */
        struct process_status status = process_status_read(pid);
        if (!known || status.started != known->started)
            *added = (struct tree_process){pid, status.parent, status.started, false};
    }
    array_free(&pids);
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

void tree_free(struct tree *tree) { array_free(&tree->processes); }
