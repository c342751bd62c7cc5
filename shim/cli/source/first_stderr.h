/* Reaches the standard error that a live process started with, which is where a harness looks. */
#pragma once

#include "shim/cli/source/source.h"

/* Returns a descriptor for writing to it, or -1. */
int first_stderr_open(const struct source *source);
