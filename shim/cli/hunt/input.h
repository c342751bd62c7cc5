/* Gives every run of a hunt the same standard input. A pipe is read only as far as some run has
 * read it, so it may be endless, or never be written to. A terminal gives nothing. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

struct input {
    int saved;   /* what has come from a pipe so far, or -1 */
    off_t start; /* in a file; -1 if it is none */
};

/* False, after a message, on failure. */
bool input_open(struct input *input);

/* Returns a descriptor for one run, or -1. `feeder` is a child to end with SIGTERM afterwards, or
 * 0. */
int input_for_run(const struct input *input, pid_t *feeder);

/* A new file with no name, or -1 after a message. */
int input_scratch_file(void);
