/* Finds the standard error that the process started with, whatever has become of descriptor 2. */
#pragma once

#include <stddef.h>

/* No descriptor is kept: an open copy would stop a pipe's reader from seeing the end. */
void stream_remember(void);

/* A new descriptor for it, or -1 if it is out of reach. */
int stream_open(void);

/* Writes all the bytes, or all the strings up to a null one. */
void stream_write_bytes(int descriptor, const char *bytes, size_t size);
void stream_write(int descriptor, const char *const strings[]);
