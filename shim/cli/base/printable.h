/* Makes text from a program safe for a terminal, JSON and XML. */
#pragma once

#include "shim/cli/base/arena.h"

/* A copy in which control characters, those for bidirectional text too, and bytes that are not
 * UTF-8 have become \xNN. */
char *printable_bytes(struct arena *arena, const char *bytes, size_t size);

/* The same for a string. Null gives "". */
const char *printable(struct arena *arena, const char *text);

/* Prints such a copy, quoted as a shell needs it. */
void printable_word(FILE *out, const char *word);

/* What follows the last slash. */
const char *base_name(const char *path);
