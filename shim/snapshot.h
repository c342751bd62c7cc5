/* Writes raw records. All memory is read through the kernel, so the same code describes a finding
 * from inside a process and any watched process from outside, and no stale pointer can crash it. */
#pragma once

#include "buffer.h"

#include <stdint.h>
#include <sys/types.h>

/* Appends a FINDING_TIMEOUT record with every thread that the shim knows in process `pid`, without
 * stopping it. `entry` is the address of LINK_ENTRY_SYMBOL there. Returns 0; EPERM or ESRCH if its
 * memory cannot be read; EPROTO if its shim is from another build; or ENOMEM. */
int snapshot_process(struct buffer *out, pid_t pid, uint64_t entry);
