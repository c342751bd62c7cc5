/* Escaping for the formats that quote text. */
#pragma once

#include <stdio.h>
#include <string.h>

/* Writes each byte that is in `special` by `format`. */
static inline void escape(FILE *out, const char *text, const char *special, const char *format) {
    for (; text && *text; text++) fprintf(out, strchr(special, *text) ? format : "%c", *text);
}
