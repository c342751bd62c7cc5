/* The program under `vow run`. It shares vow's process group, terminal and descriptors, and starts
 * with the signal mask and dispositions that vow was given. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct child {
    pid_t pid;
    int signals; /* a descriptor that is readable when child_attend has work */
    bool ended;
    int status; /* from waitpid, once it has ended */
};

/* From here on, signals for vow wait until they can be passed on. */
void child_hold_signals(struct child *child);
/* Exits with the reason if the program does not start. */
void child_start(struct child *child, const char *path, char **words);
/* Passes signals on, and notes the program's end. */
void child_attend(struct child *child);
/* Returns the program's exit status, or dies of the signal that it died of. */
int child_pass_status(const struct child *child);
