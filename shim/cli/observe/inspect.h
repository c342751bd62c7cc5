/* Explains processes that may be hung: for a time limit, and for `vow inspect`. */
#pragma once

#include "shim/cli/observe/account.h"

struct inspect_request {
    enum finding_cause cause;
    enum account_manner manner;
    bool prove;  /* what can be proved comes first */
    bool follow; /* a few processes that they wait for join them */
};

/* An array of findings: the state of each of these processes, with the one that the waits lead to
 * first. */
json_t *inspect_processes(const struct array *pids, struct inspect_request request);

/* The same for a process id or a core file, as the user typed it. Null, after a message, on
 * failure. `whole` is false if something that the report needs was missing. */
json_t *inspect_named(const char *word, bool *whole);
