/* Looking at live processes. */
#pragma once

#include "value.h"

#include <sys/types.h>

/* The state of a watched process as a timeout finding; or null, with the reason. */
json_t *process_inspect(pid_t pid, const char **problem);

/* An array of the ids of this process's descendants, parents first. */
json_t *process_descendants(void);
