/* The processes that `vow run` started, directly or not. */
#pragma once

#include <stddef.h>
#include <sys/types.h>

struct tree {
    pid_t *pids; /* parents before their children; to free */
    size_t count;
};

/* Keeps orphans in the tree from now on. Children that this process already has, from before it
 * became vow, stay out of it. */
void tree_begin(void);
struct tree tree_list(void);
/* Kills and reaps the tree, and names any process that survives. */
void tree_end(void);
