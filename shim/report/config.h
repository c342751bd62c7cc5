/* The options of this process, and its counters for `vow run`. */
#pragma once

#include "shim/shared/options.h"
#include "shim/shared/protocol.h"

struct config {
    struct options options;    /* with absolute paths */
    char library[PATH_MAX];    /* this file, as an absolute path */
    const char *preload_name;  /* how LD_PRELOAD should name it; null if it was linked instead */
    const char *options_entry; /* "VOW_OPTIONS=..." as the process got it, or null */
    struct protocol_counters *counters; /* shared with `vow run`, or null */
};

extern struct config config;

/* Reads the environment, once libc has one. Only the first call that can does anything. */
void config_load(void);

static inline bool config_wants_stats(void) {
    return config.counters && config.counters->want_stats;
}

void config_count_process(bool has_thread);
