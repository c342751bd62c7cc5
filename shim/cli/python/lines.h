/* The tables by which a code object maps its instructions to lines. */
#pragma once

#include "shim/cli/python/objects.h"

/* How many lines past the code's first the instruction at this byte is. One that has no line gets
 * that of the instruction before. */
long long lines_offset_at(int minor, struct python_bytes table, long long position);
