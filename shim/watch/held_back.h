/* vow may hold a thread back, to confirm a cycle or look for a stall, before libc has made it a
 * waiter. A condvar would forget a signal that comes in that time, so it is noted here. */
#pragma once

#include "shim/watch/watch_state.h"

extern __attribute__((visibility("hidden"))) ATOMIC(uint32_t) held_back_threads;

/* Both may be called more than once for a wait. */
void held_back_begin(struct watch *watch);
void held_back_end(struct watch *watch);

/* Writes nothing unless a thread is held back. */
void held_back_note_wake_up(uintptr_t object);

/* A condvar wait's `is_ready`: if its object has been woken since held_back_begin, it is done. */
bool held_back_was_woken(struct watch *watch);
