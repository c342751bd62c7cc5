/* What keeps the state of a process from being a proof. */
#pragma once

#include "shim/cli/model/snapshot.h"

struct doubt {
    const struct thread *thread; /* one that can move; null if none can, but another process may */
    unsigned openings;           /* of its sleep; 0 if it runs, or has a timeout */
    bool all_are_blocked;        /* no thread of the process runs, or has a timeout */
    bool needs_only_the_users_word; /* --self-contained would close every opening of the run */
};

/* It looks at the process, and then at those that it waits for. */
struct doubt doubt_about(const struct process *process);
