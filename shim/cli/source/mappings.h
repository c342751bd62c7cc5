/* Goes through the lines of a process's maps. */
#pragma once

#include <limits.h>
#include <stdbool.h>
#include <stdint.h>

struct mapping {
    uint64_t start, end, offset;
    bool is_shared;
    char file[48];       /* its device and inode */
    char path[PATH_MAX]; /* "" if it has none */
};

/* Reads the line at `*text`, and moves past it. Returns false at the end. */
bool mappings_next(const char **text, struct mapping *mapping);
