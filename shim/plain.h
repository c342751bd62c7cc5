#pragma once

#include "buffer.h"
#include "core/finding.h"

/* Prints a raw record with module+offset in place of symbols. It serves
 * when the command cannot be run. */
void plain_report(int descriptor, const struct finding *finding, const struct buffer *record);
