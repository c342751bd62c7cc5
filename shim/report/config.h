/* The options of this process, and its counters for `vow run`. */
#pragma once

#include "shim/shared/options.h"
#include "shim/shared/protocol.h"

#include <stddef.h>

struct config {
    const char *library;       /* this file, as an absolute path */
    const char *preload_name;  /* how LD_PRELOAD should name it; null if it was linked instead */
    const char *options_entry; /* "VOW_OPTIONS=..." as the process got it, or null */
    struct protocol_counters *counters; /* shared with `vow run --stats`, or null */
    struct recording *recording;        /* the same for a history */
    struct options options;             /* with absolute paths */
};

extern struct config config;

/* Reads the environment, once libc has one. Only the first call that can does anything. */
void config_load(void);

void config_count_process(bool has_thread);

/* For --stats. `checks` has a bit for each. */
void config_note_dropped(unsigned checks);

void config_raise_flag(enum protocol_flag flag);

/* The name of one of the files of `vow run`. False if there is no such run, or no room. */
bool config_run_path(const char *suffix, char *path, size_t size);
