/* The report of a proved hang: only the threads that it consists of, and what they wait for. */
#pragma once

#include "shim/cli/analyse/verdict.h"

/* Takes its facts from the process's own `report`, which state_report.h has completed. */
struct report *verdict_report(const struct verdict *verdict);
