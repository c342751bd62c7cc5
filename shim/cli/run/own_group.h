/* Gives the program a process group of its own, so that the command gets a signal first.
 *
 * A harness ends a test by signalling its whole group, and the program would be gone before its
 * state could be taken. So the program moves out, and two small processes keep the move from
 * showing. The listener stays in the harness's group, and tells which signals were sent to all of
 * it. The executor is in neither group, and kills the program's when the listener is killed. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct own_group {
    pid_t listener, executor; /* 0 if the program stays in the command's group */
    int signals;              /* a byte for each that the listener gets, or -1 */
};

/* Makes a group if `always`, or if that takes nothing from a terminal. Its id is the listener's.
 * All signals that the command handles must be blocked. */
void own_group_open(struct own_group *group, bool always);

/* The three steps of a fork whose child is in the group. The listener creates the group and then
 * leaves it, so that the program is no leader and may still call setsid. The first and the last are
 * for the command itself. */
void own_group_create(const struct own_group *group);
pid_t own_group_fork(const struct own_group *group);
void own_group_leave(const struct own_group *group);

/* The next signal that was sent to the command's group, or 0 after this many milliseconds. */
int own_group_next_signal(const struct own_group *group, int milliseconds);

/* If processes are left in the group, the two stay for as long as those do. */
void own_group_close(struct own_group *group);
