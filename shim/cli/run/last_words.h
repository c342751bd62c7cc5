/* A harness keeps each test's standard error, and the report goes to vow's. So a process that vow
 * ends gets one line in its own, to say why. */
#pragma once

#include "shim/cli/model/report.h"

#include <sys/types.h>

/* Each file gets one line for each report, and vow's own standard error none. It never waits. */
void last_words_leave(const struct report *report, const pid_t *pids, size_t count);
