/* Finds the program and the library, and refuses a pair that cannot work together. */
#pragma once

#include <limits.h>
#include <stdbool.h>

struct program {
    char path[PATH_MAX], library[PATH_MAX];
    char **arguments;
    bool is_static, uses_musl; /* it can then only be watched from outside */
};

/* Returns 0, or an exit status after a message. */
int preflight(struct program *program, char **arguments);
