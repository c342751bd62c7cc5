/* What /proc's stat file says about a process, and which processes are vow's own. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* The kernel's flag for a process that has run no exec since its fork. */
enum { PROCESS_FORKED_WITHOUT_EXEC = 0x40 };

struct process_status {
    char name[16], state; /* the state is 0 if there is no such process */
    pid_t parent, group;
    bool is_forked, is_exiting;
    long threads, started;
};

struct process_status process_status_read(pid_t pid);

/* Whether all its threads have ended, or there is no such process. */
static inline bool process_status_has_ended(struct process_status status) {
    return !status.state || ((status.state == 'Z' || status.state == 'X') && status.threads <= 1);
}

/* The helper that is the parent of the program where `vow run` itself cannot be: see
 * run/children.h. */
#define PROCESS_KEEPER_NAME "vow-keeper"

/* Whether it is a `vow run` or a `vow hunt`. */
bool process_status_is_supervisor(pid_t pid);

/* Whether a `vow run` or `vow hunt` below its ancestor `top` supervises the process. Children that
 * such a command inherited across exec do not count. */
bool process_status_is_in_run_below(pid_t pid, pid_t top);

/* It is root for a process that has made itself undumpable, and -1 for one that has gone. */
uid_t process_status_user(pid_t pid);
