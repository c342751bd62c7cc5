/* Finds the standard error that the process started with, whatever has become of descriptor 2. */
#pragma once

#include <stddef.h>

/* No descriptor is kept: an open copy would stop a pipe's reader from seeing the end. */
void stderr_remember(void);

/* A new descriptor for it, or -1 if it is out of reach. */
int stderr_open(void);

/* Writes all the bytes, or all the strings up to a null one. */
void stderr_write_bytes(int descriptor, const char *bytes, size_t size);
void stderr_write(int descriptor, const char *const strings[]);
