/* Reads the threads of a core file from its notes. */
#pragma once

#include "shim/cli/source/source.h"

/* From an NT_PRSTATUS note. */
void core_threads_add(struct process *process, const void *note, size_t size);

/* From the NT_ARM_TLS note that follows it. */
void core_threads_set_pointer(struct process *process, const void *note, size_t size);

/* Comes after the last thread. A dumper outside the process's PID namespace writes its own ids,
 * while locks and records have the namespace's. This takes those from glibc's thread descriptors.
 */
void core_threads_finish(struct process *process);
