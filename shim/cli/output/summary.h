/* The headline and fingerprint of a finding, and the words for its threads. */
#pragma once

#include "shim/cli/base/json.h"

#include <stdio.h>

void summary_add(json_t *finding);

json_t *summary_thread(const json_t *finding, long long number);

/* "thread 2 (writer)" */
void summary_print_thread(FILE *out, const json_t *finding, const json_t *thread);

/* How a thread ended: "was cancelled". */
const char *summary_fate(const json_t *thread);

/* The site that best stands for the finding, or null. */
json_t *summary_site(const json_t *finding);
