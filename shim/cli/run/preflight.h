/* Finds the program and the library, and refuses a pair that cannot work together. */
#pragma once

#include <limits.h>
#include <stdbool.h>

struct program {
    char path[PATH_MAX], library[PATH_MAX];
    char **arguments;
    const char *only_outside; /* why it can only be watched from outside, or null */
};

/* Returns 0, or an exit status after a message. */
int preflight(struct program *program, char **arguments);
