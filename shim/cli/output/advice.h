/* Tells the reader of a stall which annotations would name the thread at fault. */
#pragma once

#include "shim/cli/model/report.h"

/* Prints nothing if no wait on the first chain could have an owner. */
void advice_print(FILE *out, const struct report *report);
