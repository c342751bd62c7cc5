/* Reads a live process into a snapshot, without stopping any of its threads. */
#pragma once

#include "shim/cli/source/source.h"

/* Whether the system lets a parent read its children. */
bool live_is_possible(void);

/* If its `obstacle` is set, the source only gives what any user may see. */
struct source *live_open(struct arena *arena, pid_t pid);

/* Adds the process to the snapshot: first the kernel's view of each thread, and then the waits that
 * they have published. A proof relies on that order. */
struct process *live_read(struct snapshot *snapshot, struct source *source);

/* The same for only these threads, an array of their ids as uint32_t. */
struct process *live_read_some(struct snapshot *snapshot, struct source *source,
                               const struct array *tids);

/* A cheaper reading with only each thread's system call. It is good for a first check, and not for
 * a proof. It leaves source_read_waits to the caller. */
struct process *live_read_calls(struct snapshot *snapshot, struct source *source);

/* The cheapest: one thread, with a source that has neither symbols nor records. */
struct process *live_read_one_thread(struct snapshot *snapshot, pid_t pid, uint32_t tid);

/* For a process that has been read. `asks_who_shares_memory` is false if the caller does not care.
 */
struct interruptions live_read_interruptions(const struct process *process,
                                             bool asks_who_shares_memory);
