/* What else a report can say: what vow could not read, and the usual reasons why nobody comes. */
#pragma once

#include "shim/cli/model/report.h"

/* Appends sentences to the report's notes. */
void notes_add(struct report *report);
