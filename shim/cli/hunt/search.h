/* Makes a hunt's runs, several at a time, until one hangs or the hunt's limits are reached. */
#pragma once

#include "shim/cli/hunt/trial.h"

struct search_state {
    /* Set by the caller. */
    struct arena *arena;
    struct trials trials;
    target_list targets; /* the user's command, and then its programs that have shown promise */
    struct trial *running;
    double end; /* no run starts later */

    bool is_broken;       /* vow could not make a run */
    bool is_suite;        /* the command has run several programs that have threads */
    struct trial failure; /* the first in which the command failed by itself; or all zeroes... */
    uint32_t failed_run;  /* ...and its number */
    uint32_t failures;
    uint64_t processes, threads;
};

/* Returns whether a run had a finding, and if so leaves it in `found`. */
bool search_for_hang(struct search_state *search, struct trial *found);
