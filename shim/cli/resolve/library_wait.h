/* The waits that the library has published: for locks, joins, promises, shares and pools. */
#pragma once

#include "shim/cli/model/snapshot.h"

/* Comes after glibc_lock_resolve has seen every thread. */
void library_wait_resolve(struct process *process);
