/* Marks as open the sleeps that something other than a thread could end: a signal handler, a timer,
 * an io_uring, or another process with the same memory. */
#pragma once

#include "shim/cli/model/snapshot.h"

/* Comes after the resolvers of RESOURCE_TABLE. */
void interruptions_resolve(struct process *process);
