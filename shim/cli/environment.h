/* The variables that put a program under the shim. */
#pragma once

#include "arguments.h"

/* Sets LD_PRELOAD and VOW_OPTIONS in this process, for its children. `run` is the path of the open
 * rendezvous. Dies if the library is missing. */
void environment_prepare(const struct arguments *arguments, const char *run);
