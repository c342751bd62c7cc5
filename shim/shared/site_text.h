/* Reads the literal that an annotation passes: "expression\0file\0line". */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct site_text {
    const char *expression, *file; /* they point into the bytes that were read */
    int line;
    size_t size; /* of all three parts, with their NULs */
};

/* False unless the bytes start with such a literal. They come from the program, and may be any. */
bool site_text_parse(const char *bytes, size_t size, struct site_text *text);
