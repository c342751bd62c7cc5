/* Finds the program and the library, and refuses a pair that cannot work together. */
#pragma once

#include <limits.h>
#include <stdbool.h>

bool preflight_library(char library[PATH_MAX]);

/* Returns 0 and the program's path, or an exit status after a message. */
int preflight_program(const char *name, const char *library, char path[PATH_MAX]);
