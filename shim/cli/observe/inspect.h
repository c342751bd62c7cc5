/* Looking at live processes. */
#pragma once

#include "shim/cli/decode/record_to_json.h"

#include <sys/types.h>

/* The state of a watched process as a timeout finding; or null, with the reason. */
json_t *inspect_process(pid_t pid, enum record_process process, const char **problem);

/* An array of the ids of this process's descendants, parents first. */
json_t *inspect_descendants(void);
