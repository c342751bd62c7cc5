/* The report of last resort, for when the command cannot be run. */
#pragma once

#include "core/model/records.h"
#include "shim/shared/buffer.h"

/* Prints a raw record with module+offset in place of symbols. */
void fallback_text_print(int descriptor, const struct finding *finding, const struct array *record);
