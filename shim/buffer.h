/* A growing run of bytes that needs no malloc. All zeroes is an empty buffer. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct buffer {
    char *bytes;
    size_t size, capacity;
    bool failed; /* memory ran out, and something is missing */
};

/* Returns `size` new bytes at the end, or null. Earlier pointers into the buffer go stale. */
void *buffer_extend(struct buffer *buffer, size_t size);
void buffer_add(struct buffer *buffer, const void *bytes, size_t size);
void buffer_add_text(struct buffer *buffer, const char *text);
void buffer_add_number(struct buffer *buffer, uint64_t number, unsigned base);
/* Adds as much of the file as can be read. */
void buffer_add_file(struct buffer *buffer, const char *path);
void buffer_free(struct buffer *buffer);

/* Writes a number in base 10 or 16 at the end of `digits`, and returns where it starts. */
enum { BUFFER_DIGITS = 24 };
char *buffer_digits(char digits[BUFFER_DIGITS], uint64_t number, unsigned base);
