/* When the process's alarm goes off. /proc does not show it, so the library notes it for the
 * command. The note may claim an alarm that is not there, but never the reverse. */
#pragma once

#include "core/base/atomics.h"

#include <stdint.h>

#define ALARM_NOT_NOTED 0 /* the library does not see this process's calls */
#define ALARM_NONE 1
#define ALARM_ANY_TIME UINT64_MAX

/* One of those, or a time in nanoseconds on the monotonic clock. Only wrap/alarm.c writes it. */
typedef ATOMIC(uint64_t) alarm_note;
