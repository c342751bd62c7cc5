/* The private folder in which watched processes reach `vow run`. See shim/link.h. */
#pragma once

#include "shim/link.h"

#include <limits.h>
#include <stdbool.h>

struct meeting {
    char folder[64], path[96];
    char library[PATH_MAX]; /* a name for it that LD_PRELOAD can carry */
    int listener;
    struct link_counters *counters;
};

/* False, after a message, on failure. Either way the caller closes it. */
bool meeting_open(struct meeting *meeting, const char *library);
void meeting_close(struct meeting *meeting);
