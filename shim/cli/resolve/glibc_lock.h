/* A wait for one of glibc's locks that no wrapper saw: inside libc itself, or in a process without
 * the library.
 *
 * Some of those locks name their holder in their own memory, and a join names its thread. But an
 * address does not say what it is: GLib and Rust wait with the same operation and values. So the
 * object's fields give a guess (glibc_layout.h), and the frames that wait have to confirm it. */
#pragma once

#include "shim/cli/base/map.h"
#include "shim/cli/model/snapshot.h"

/* The guess alone, which is cheap. */
bool glibc_lock_may_be_awaited(const struct thread *thread);

/* Adds the lock to the thread's `wait`, if it waits for one. `locks` has those that other threads
 * of the process wait for. */
void glibc_lock_resolve(struct thread *thread, bool checks_frames, struct map *locks);

/* Comes once the holders have their own waits. */
void glibc_lock_doubt_running_holder(struct thread *thread);

/* Sets the thread's `call`: from the library's records, or else from its frames. */
void glibc_lock_find_call(struct thread *thread);
