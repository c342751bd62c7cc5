/* Finds the standard error that the process started with, whatever has become of descriptor 2. */
#pragma once

#include "shim/shared/first_stderr.h"

#include <stddef.h>

extern struct first_stderr stderr_first;

/* No descriptor is kept: an open copy would stop a pipe's reader from seeing the end. `by_name`
 * also notes the path of a plain file. */
void stderr_remember(bool by_name);

/* A new descriptor for it, or -1 if it is out of reach. `parent` is the process that may still have
 * it. */
int stderr_open(uint32_t parent);

/* Writes all the bytes, or all the strings up to a null one. */
void stderr_write_bytes(int descriptor, const char *bytes, size_t size);
void stderr_write(int descriptor, const char *const strings[]);
