/* A process that helps the command, and that a wait for the program's processes does not see. */
#pragma once

#include <sys/types.h>

/* Blocks every signal, and closes all descriptors but those in `kept`, which ends with -1.
 * Otherwise a reader of the program's output would never see its end. */
void quiet_child_withdraw(const int *kept);

/* As fork, and the child calls quiet_child_withdraw. */
pid_t quiet_child_start(const int *kept);

/* Sends the signal, waits for the end, and sets `child` to 0. It may be 0 already. */
void quiet_child_end(pid_t *child, int signal);
