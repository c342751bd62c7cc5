/* What else a stall or a timeout can say: the usual reasons why nobody comes. */
#pragma once

#include "shim/cli/model/report.h"

/* Appends sentences to the report's notes. */
void notes_add(struct report *report);
