/* Tells the reader what to try: to release the GIL, or the annotations that would name the thread
 * at fault. */
#pragma once

#include "shim/cli/model/report.h"

/* Prints nothing if neither applies. */
void advice_print(FILE *out, const struct report *report);
