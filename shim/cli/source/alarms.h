/* Whether a live process has an alarm, from alarm or setitimer. /proc does not show it. */
#pragma once

#include "shim/cli/source/source.h"

enum alarm_state {
    ALARM_IS_OFF,
    ALARM_IS_UNKNOWN, /* the library keeps no note, and a module may have called such a function */
    ALARM_IS_NOTED
};

enum alarm_state alarms_read(const struct source *source);
