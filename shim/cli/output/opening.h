/* The first lines of a text report, which are meant to be enough to start on the fix. */
#pragma once

#include "shim/cli/output/cast.h"

/* The headline, and then as much about the cast as fits. */
void opening_print(FILE *out, const struct report *report, const cast_list *cast, bool colour);

/* The verdict and the place in a few words, with no newline: "deadlock at transfer bank.c:11". */
const char *opening_in_short(struct arena *arena, const struct report *report);
