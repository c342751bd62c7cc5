/* Turns the path of a source file, as a compiler wrote it down, into one from the repository's
 * root. */
#pragma once

#include <limits.h>

/* `directory` is where it was compiled, or "". The result is absolute if the file lies in no
 * repository, and not below the current folder. It points into `room`. */
const char *source_path_from_root(const char *file, const char *directory, char room[PATH_MAX]);
