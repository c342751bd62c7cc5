/* Starts the program, and collects it and the orphans of its tree when they end.
 *
 * Orphans must stay below the command, where it may read them. So usually the command is the
 * program's parent, and a subreaper. But it may have been started with children of its own, such as
 * the reader of `2> >(tee log)`. Their orphans could not be told from the program's. Then a small
 * process, the keeper, is the parent and the subreaper instead, and has only the run below it. */
#pragma once

#include "shim/cli/run/own_group.h"

struct children {
    pid_t program;   /* 0 once it has ended */
    int status;      /* then, as wait gives it */
    pid_t root;      /* the run's processes are those below this one */
    pid_t keeper;    /* 0 if there is none, or once it has ended */
    int status_pipe; /* the keeper writes the program's id there, and then its status; or -1 */
};

/* As fork, with the child in the group. */
pid_t children_start(struct children *children, const struct own_group *group);

/* Collects those that have ended, and never waits. Returns whether any process of the run is left.
 */
bool children_reap(struct children *children);

/* Those that are left go on without the command. */
void children_close(struct children *children);
