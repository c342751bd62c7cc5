/* Whether a live process has an alarm, from alarm or setitimer. /proc does not show it. */
#pragma once

#include "shim/cli/source/source.h"

/* By the library's note; or else, by whether any module may have called such a function. */
bool alarms_may_be_set(const struct source *source);
