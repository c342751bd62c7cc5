/* Finds out what the running threads do, by stopping each a few times. That takes about a quarter
 * of a second, however many there are, and twice that at a timeout.
 *
 * A thread *spins* if it makes no progress: it comes back to the same registers and the same top of
 * its stack, or it keeps making system calls that move no data and return the same. A loop that
 * counts, or reads a clock, cannot be told from work, and is only *busy*. */
#pragma once

#include "shim/cli/source/source.h"
#include "shim/cli/source/stop_policy.h"

/* Gives those threads their entry's `busy` and `backtrace`. One that mostly sleeps, and was only
 * awake for the moment of the reading, gets its sleep instead. */
void sampler_add(struct snapshot *snapshot, enum stop_policy policy);
