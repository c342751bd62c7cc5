/* Writes down all that can be seen of a target, as a finding: the one reader behind stalls,
 * timeouts and `vow inspect`. Each function expects the target's threads as outside_proof_find
 * leaves them. */
#pragma once

#include "shim/cli/observe/outside_proof.h"
#include "shim/cli/observe/peers.h"

enum account_manner {
    ACCOUNT_UNSEEN,     /* it stops no thread */
    ACCOUNT_GENTLE,     /* it stops a thread for a moment if that keeps running and never sleeps */
    ACCOUNT_BEFORE_KILL /* the process is about to be killed, so it stops any thread that runs */
};

/* Every thread's state. An edge with a "pid" leads to that process. `peers` may be null. */
json_t *account_of_state(struct target *target, enum finding_kind kind, struct peers *peers,
                         enum account_manner manner);

/* The members of a proof, and what they wait for. */
json_t *account_of_proof(struct target *target, const struct outside_proof *proof);

/* For a process that cannot be read: what anyone may see. `error` is from target_open. */
json_t *account_of_unreadable(struct target *target, int error);

/* Why it cannot be read, and what to do about it. */
const char *account_obstacle(pid_t pid, int error);
