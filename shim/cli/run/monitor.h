/* Watches every process below the command from outside, for stalls and for cycles through locks
 * that no wrapper sees. It stops no thread before there is a finding. This file chooses when to
 * look, and checks.h does the looking.
 *
 * A process's clock of processor time says in one system call whether any of its threads has run.
 * So a process is read once each time that it falls idle. A *survey* of all the processes follows
 * when none of them can act, or one has waited for long. Cycles need a *sweep* over every thread.
 * Each kind of work is rationed by what it has cost. */
#pragma once

#include "shim/cli/run/checks.h"
#include "shim/cli/source/tree.h"

struct monitor {
    /* Filled in by the caller; the rest starts as zeroes. */
    struct tree tree; /* its root and what to ignore */
    double interval;  /* the least time between two looks, in seconds */
    double grace;     /* how long a stall must last while another process could end it */
    struct checks checks;

    watched_list processes; /* on the heap, parents first */
    double next_look, last_look, next_scan, last_survey;
    /* The processor time that it may still spend on each kind of work. The last is kept for when no
       process runs at all, so that a long busy run does not delay the report of its hang. */
    double liveness_credit, survey_credit, sweep_credit, standstill_credit;
    double survey_cost;         /* an estimate... */
    size_t counted_processes;   /* ...from when the run had so many */
    bool is_surveyed, all_wait; /* since any process last ran */
    bool needs_all_wait;
    uint32_t turn;
};

/* Looks if it is time to. Returns the seconds until the next look. */
double monitor_look(struct monitor *monitor);

/* Whether no process can move unless another does, since any last ran. It only knows
 * from the next look on. */
bool monitor_all_wait(struct monitor *monitor);

void monitor_free(struct monitor *monitor);
