/* The text of a line of the program's source. */
#pragma once

#include "shim/cli/model/place.h"

/* "" unless the file is at hand, and is no newer than the binary that was built from it. */
const char *source_line_read(struct arena *arena, const struct place *place);
