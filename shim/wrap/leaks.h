/* Keeps vow from changing what a leak checker finds.
 *
 * LeakSanitizer scans static and thread-local data, and Memcheck all memory. An address that vow
 * has kept there would hide a leak, and one that only vow knows would make a false one. So recent
 * events are stored in disguise (recent_key), a thread's holds get pages of their own, and the
 * records are erased before Memcheck looks. */
#pragma once

#include "core/model/records.h"

/* A thread's argument counts as in use for as long as the thread lives. glibc and the sanitizer
 * only see vow's argument in its place. Null forgets it. */
void leaks_keep_argument(const struct task *task, void *argument);
