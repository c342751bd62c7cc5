/* Adds to a report what a history says of its waits: their usual wakers, and a better lead. It
 * leaves the kind, the fingerprint and all that a suppression looks at as they are. */
#pragma once

#include "shim/cli/resolve/usual_wakers.h"

/* Returns whether there was anything to add. */
bool history_report_add(const struct usual_waits *waits);
