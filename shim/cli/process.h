/* Looking at live processes. */
#pragma once

#include "describe.h"

#include <sys/types.h>

/* The state of a watched process as a timeout finding; or null, with the reason. */
json_t *process_inspect(pid_t pid, enum describe_process process, const char **problem);

/* An array of the ids of this process's descendants, parents first. */
json_t *process_descendants(void);
