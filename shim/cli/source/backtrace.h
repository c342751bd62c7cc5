/* The backtrace of a thread that sleeps, or is in a core. */
#pragma once

#include "shim/cli/source/source.h"
#include "shim/cli/source/stop_policy.h"

/* If a frame needs the frame pointer, it stops the thread to read that, as far as the policy
 * allows. Otherwise the function's code has to tell, and the backtrace ends where that is unsure.
 */
place_list backtrace_of(struct thread *thread, enum stop_policy policy);
