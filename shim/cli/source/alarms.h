/* Whether a live process has an alarm, from alarm or setitimer. /proc does not show it.
 *
 * It misses an alarm that was set by a raw system call, or past the preload as by Python's ctypes;
 * and without the library, one from before an exec. A wait that such an alarm would end can give a
 * false finding. */
#pragma once

#include "shim/cli/source/source.h"

enum alarm_state {
    ALARM_IS_OFF,
    ALARM_IS_UNKNOWN, /* the library keeps no note, and a module may have called such a function */
    ALARM_IS_NOTED
};

enum alarm_state alarms_read(const struct source *source);
