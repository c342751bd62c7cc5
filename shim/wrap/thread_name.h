/* Remembers the names that the program gives its threads, for reports on threads that have ended.
 * Asking the kernel at each end would be a system call that a sandbox may forbid. */
#pragma once

#include "core/model/records.h"

void thread_name_note(uintptr_t thread, const char *name);

/* Moves the calling thread's name, if it has one, into `name`. */
void thread_name_take(char name[THREAD_NAME]);
