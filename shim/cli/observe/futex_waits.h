/* Works out what a thread that sleeps in a futex is waiting for, with no help from a wrapper.
 *
 * Some of glibc's locks name their holder in their own memory, and a join names its thread. But an
 * address does not say what it is: GLib and Rust wait with the same operation and values. So the
 * object's fields give a guess, and the frames that wait have to confirm it. */
#pragma once

#include "shim/cli/observe/target.h"

/* Sets each thread's `seen` from the objects alone, which is cheap. A thread in one of the
 * library's own waits gets none. Returns whether any did. */
bool futex_waits_guess(struct target *target);

/* Keeps the guesses that the frames bear out. */
void futex_waits_confirm(struct target *target);

/* The call that the thread waits in, by the records or else by its frames; -1 if that is unknown.
 */
int futex_waits_call(struct target *target, const struct target_thread *thread);

/* What a report calls the lock of a wait that was seen. */
json_t *futex_waits_name(struct target *target, const struct target_thread *thread);
