/* Text and bytes in an array, for code that may not call malloc or stdio. A failure shows in the
 * array's `failed`. */
#pragma once

#include "core/base/array.h"

static inline void *buffer_extend(struct array *buffer, size_t size) {
    return buffer->failed ? NULL : array_extend(buffer, 1, size);
}

void buffer_add(struct array *buffer, const void *bytes, size_t size);
void buffer_add_text(struct array *buffer, const char *text);
void buffer_add_number(struct array *buffer, uint64_t number, unsigned base);
/* Adds as much of the file as can be read. */
void buffer_add_file(struct array *buffer, const char *path);

/* Writes a number in base 10 or 16 at the end of `digits`, and returns where it starts. */
enum { BUFFER_DIGITS = 24 };
char *buffer_digits(char digits[BUFFER_DIGITS], uint64_t number, unsigned base);
