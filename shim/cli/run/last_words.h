/* A harness keeps each test's standard error, and the report goes to vow's. So a process that vow
 * ends gets one line in its own, to say why. Each file gets only one at a time, and vow's own
 * standard error none. These never wait. */
#pragma once

#include "shim/cli/output/suppress.h"

#include <sys/types.h>

/* For a finding that ends its process, which this command knows as `pid`, and the rest of its
 * circle. */
void last_words_of_finding(const struct report *report, pid_t pid);

/* For all that a timeout has found. Each process is told of its own hang. */
void last_words_of_timeout(const report_list *reports, const suppress_rule_list *rules);
