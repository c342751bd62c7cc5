/* What else a stall or a timeout can say: the usual reasons why nobody comes. */
#pragma once

#include "shim/cli/base/json.h"

/* Appends sentences to the finding's "notes". */
void notes_add(json_t *finding);
