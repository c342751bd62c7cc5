/* A process that helps the command, and that a wait for the program's processes does not see. */
#pragma once

#include <sys/types.h>

/* As fork. The child blocks every signal, and keeps only the descriptors up to the -1: a reader of
 * the program's output would wait for any other. */
pid_t quiet_child_start(const int *kept);

/* Sends the signal, waits for the end, and sets `child` to 0. It may be 0 already. */
void quiet_child_end(pid_t *child, int signal);
