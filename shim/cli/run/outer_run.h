/* A run inside another, as when a test suite under `vow run` starts vow for some of its tests. */
#pragma once

#include "shim/cli/model/report.h"

/* Sends the findings to the run with this path, so that it does not pass for clean. */
void outer_run_tell(const char *path, const report_list *findings);
