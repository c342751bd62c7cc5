/* Finds the processes that a sleeping thread depends on: at the other end of a descriptor, holding
 * a file lock, or as its children. */
#pragma once

#include "shim/cli/base/json.h"
#include "shim/cli/observe/sleeps.h"
#include "shim/cli/observe/tree.h"

/* All zeroes to begin with. It reads the machine's descriptors once, when they are first needed. */
struct peers {
    json_t *holders; /* by what a descriptor is open on */
    json_t *answers; /* many threads often wait for one descriptor */
    struct tree tree;
};

/* Each returns {"text", "kind", "name", "pids"}: the words that follow the call's name, what kind
 * of thing it is and its name, and the other processes that could end the wait. The caller owns it.
 */
json_t *peers_of_descriptor(struct peers *peers, pid_t pid, struct sleep_descriptor descriptor);
json_t *peers_of_file_lock(struct peers *peers, pid_t pid, const struct thread_state *thread,
                           const struct memory *memory);

/* `child` is as from sleep_child. Null if there is no such child. */
json_t *peers_of_child_wait(struct peers *peers, pid_t pid, uint32_t child);

void peers_free(struct peers *peers);
