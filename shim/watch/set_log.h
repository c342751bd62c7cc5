/* Where promises were set. A thread that sleeps on after the set of what it waits for has missed
 * its wake-up, or the change that should go with it, and a report leads to that place. */
#pragma once

#include "shim/watch/self.h"

/* Safe in a signal handler. */
void set_log_note(const struct task *task, uintptr_t object, promise_ref promise,
                  const struct call *call);

/* The promise that `object` stood for, if it was set after the time `since`; or none. A name that
 * vow_nth made serves one round, so for that any time will do. */
promise_ref set_log_find(uintptr_t object, uint64_t since);

/* The object is promised again, or a wait for it is over: its last set explains no later wait. */
void set_log_forget(uintptr_t object);
