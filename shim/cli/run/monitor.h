/* Watches every process below the command from outside, for stalls and for cycles through locks
 * that no wrapper sees. It stops no thread before there is a finding. This file chooses when to
 * look, and checks.h does the looking.
 *
 * A process's clock of processor time says in one system call whether any of its threads has run.
 * So a process is checked for a stall once each time that it falls idle. Cycles need a *sweep* over
 * every thread, which is rationed by what sweeps have cost. */
#pragma once

#include "shim/cli/run/checks.h"
#include "shim/cli/source/tree.h"

struct monitor {
    /* Filled in by the caller; the rest starts as zeroes. */
    struct tree tree; /* its root and what to ignore */
    double interval;  /* the least time between two looks, in seconds */
    double grace;     /* how long a stall must last while another process could end it */
    struct checks checks;

    LIST(struct watched) processes; /* on the heap, parents first */
    double next_look, last_look, next_scan;
    double stall_credit, sweep_credit; /* the processor time that it may still spend on each */
    uint32_t turn;
};

/* Looks if it is time to. Returns the seconds until the next look. */
double monitor_look(struct monitor *monitor);

/* Whether no process can move unless another does, as seen twice over. */
bool monitor_all_wait(struct monitor *monitor);

void monitor_free(struct monitor *monitor);
