/* Writes raw records. All memory is read through the kernel, so the same code describes a finding
 * from inside a process and any watched process from outside, and no stale pointer can crash it. */
#pragma once

#include "core/model/finding.h"
#include "shim/shared/buffer.h"
#include "shim/shared/history.h"

#include <stdint.h>
#include <sys/types.h>

/* Appends a FINDING_TIMEOUT record with every thread that the shim knows in process `pid`, without
 * stopping it. `tid` is any live thread of it. `entry` is the address of PROTOCOL_ENTRY_SYMBOL
 * there. Returns 0; EPERM or ESRCH if its memory cannot be read; EPROTO if its shim is from another
 * build; or ENOMEM. */
int snapshot_process(struct array *out, pid_t pid, pid_t tid, uint64_t entry);

/* Appends a finding of the calling process. `pid` is given since a helper process may be calling.
 */
void snapshot_finding(struct array *out, pid_t pid, const struct finding *finding,
                      const struct core *state, const struct history *events);

/* The entry point's object is the program's table of calls, and then a snapshot_root. */
enum { SNAPSHOT_API_SIZE = 7 * sizeof(void *) };
#define SNAPSHOT_LAYOUT                                                                            \
    ((uint64_t)sizeof(struct core) << 32 ^ sizeof(struct history) << 12 ^ sizeof(struct task))

struct snapshot_root {
    uint64_t layout;
    const struct core *core;
    const struct history *history;
};
