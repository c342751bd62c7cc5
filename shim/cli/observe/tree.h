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
 * process. Returns whether it scanned. */
bool tree_scan(struct tree *tree, bool force);

/* Replaces `pids` with those below the root, as pid_t, parents first. */
void tree_list(const struct tree *tree, struct array *pids);

/* One scan and its list. */
void tree_descendants(pid_t root, struct array *pids);

void tree_free(struct tree *tree);

struct process_status {
    char name[16], state; /* the state is 0 if there is no such process */
    pid_t parent;
    bool forked; /* it has run no exec since its fork */
    long threads, started;
};

struct process_status tree_status(pid_t pid);

/* Whether all its threads have ended, or there is no such process. */
static inline bool tree_has_ended(struct process_status status) {
    return !status.state || ((status.state == 'Z' || status.state == 'X') && status.threads <= 1);
}

/* The name of the process that has a run below it, if the command does not: see run/children.h. */
#define TREE_KEEPER_NAME "vow-keeper"

/* Whether it is a `vow run` or a `vow hunt`. */
bool tree_is_supervisor(pid_t pid);

/* Whether the process is part of a run that starts somewhere below its ancestor `top`. A child that
 * such a command was started with is not. */
bool tree_is_in_run_below(pid_t pid, pid_t top);

/* False if /proc belongs to another PID namespace than the caller's. No scan then finds anything.
 */
bool tree_is_visible(void);
