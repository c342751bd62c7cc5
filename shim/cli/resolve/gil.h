/* The GIL as a lock with a holder. source/gil_waits.h has found its waiters. */
#pragma once

#include "shim/cli/model/snapshot.h"

void gil_resolve(struct process *process);
