/* Looks for a stall from inside the process. */
#pragma once

#include "shim/watch/watch_state.h"

/* For the last thread to block, or with a null `watch` to end. Returns once another thread runs,
 * the caller's own wait is ready, a stall is reported, or none can be proved. */
void stall_look(const struct stall_trigger_stay *stay, struct watch *watch);

/* The process may be about to get a seccomp filter, under which a look could kill it. */
void stall_note_sandbox(void);
