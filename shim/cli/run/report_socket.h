/* The private folder in which watched processes reach `vow run`. See shim/shared/protocol.h. */
#pragma once

#include "shim/shared/protocol.h"

#include <limits.h>
#include <stdbool.h>

struct report_socket {
    char folder[64], path[96];
    char library[PATH_MAX]; /* a name for it that LD_PRELOAD can carry */
    int listener;
    struct protocol_counters *counters;
};

/* False, after a message, on failure. Either way the caller closes it. */
bool report_socket_open(struct report_socket *channel, const char *library);
void report_socket_close(struct report_socket *channel);
