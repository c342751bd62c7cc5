/* The private folder in which watched processes reach `vow run`. See shim/shared/protocol.h. */
#pragma once

#include "shim/cli/source/recording.h"
#include "shim/shared/protocol.h"

#include <limits.h>
#include <stdbool.h>

struct report_socket {
    char folder[64], path[96];
    char library[PATH_MAX]; /* a name for it that LD_PRELOAD can carry */
    int listener, flags;
    struct protocol_counters *counters; /* null without `stats` */
};

/* `recording` may be null or closed. False, after a message, on failure. Either way the caller
 * closes it. */
bool report_socket_open(struct report_socket *channel, const char *library, bool stats,
                        const struct recording_file *recording);
bool report_socket_has_flag(const struct report_socket *channel, enum protocol_flag flag);
void report_socket_close(struct report_socket *channel);
