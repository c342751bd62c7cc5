/* What is unusual about each thread by itself: see enum oddity. A lock, a join or the destruction
 * of a condvar normally takes no time, whereas many threads wait for work or input all day. */
#pragma once

#include "shim/cli/model/snapshot.h"

/* The snapshot has its details and its edges. ODD_ENDED depends on the other threads, so
 * explain.h gives that. */
enum oddity oddity_of(const struct thread *thread, bool any_spins);

/* Whether it waits for a wake-up that no known thread owes. `may_poll` also counts a timed sleep,
 * and a wait for a signal.
 */
bool oddity_waits_for_anyone(const struct thread *thread, bool may_poll);

/* For such a waiter: the thread whose end is the likeliest reason that it is still waiting, or
 * null. */
const struct thread *oddity_find_ended(const struct thread *waiter);
