/* The command's messages, and reading whole files. */
#pragma once

#include <stddef.h>

/* Prints "vow: ..." on standard error. */
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Reads to the end. The caller frees the result, which is null on failure. */
char *read_all(int descriptor, size_t *size);
char *read_path(const char *path, size_t *size);
