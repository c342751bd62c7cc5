/* The processes below one process. */
#pragma once

#include "core/base/array.h"

#include <sys/types.h>

struct tree_process {
    pid_t pid, parent; /* the parent as it was when the process was first seen */
    long started;
    bool below;
};

struct tree {
    pid_t root;
    pid_t ignored[3];       /* children of the root that do not count */
    struct array processes; /* of struct tree_process: the whole machine's, in the order of pid */
    long last_pid;          /* the kernel's latest, at the last scan */
};

/* Brings it up to date. Without `force` it does nothing unless the kernel has made a new thread or
 * process. Returns whether it scanned, which it cannot if /proc is of another PID namespace. */
bool tree_scan(struct tree *tree, bool force);

/* Replaces `pids` with those below the root, as pid_t, parents first. */
void tree_list(const struct tree *tree, struct array *pids);

void tree_free(struct tree *tree);
