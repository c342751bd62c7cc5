/* How a process was started, so that a hunt can run one program of a suite by itself. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct invocation {
    uint32_t id;   /* a hash of the rest; 0 if that is unknown, or too long */
    uint32_t size; /* of `words`, each of which ends with a zero byte */
    char program[512], directory[512], words[3072];
};

/* A `pid` of 0 is the caller. */
void invocation_read(struct invocation *invocation, uint32_t pid);
