/* Which file was the process's standard error when it started. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Only report/stderr.c writes it, once. */
struct first_stderr {
    uint64_t device, inode;
    bool was_open;
};
