/* Watches every process below the command from outside, for stalls and for cycles through locks
 * that no wrapper sees. It stops no thread before there is a finding.
 *
 * A process's clock of processor time says in one system call whether any of its threads has run.
 * So a process is examined for a stall once each time that it falls idle. Cycles need a look at
 * every thread, which is rationed by what such looks have cost. */
#pragma once

#include "shim/cli/base/json.h"
#include "shim/cli/observe/tree.h"
#include "shim/shared/options.h"

struct lookout {
    /* Filled in by the caller; the rest starts as zeroes. */
    struct tree tree; /* its root and what to ignore */
    double interval;  /* the least time between two looks, in seconds */
    double grace;     /* how long a stall must last while another process could end it */
    enum options_action action;
    /* Takes the finding, and returns false if it is suppressed. */
    bool (*deliver)(void *context, json_t *finding);
    void *context;

    json_t *unreadable; /* why, by "process PID (NAME)" */
    struct array processes;
    double next_look, last_look, next_scan, stall_credit, sweep_credit;
    uint32_t turn;
};

/* Looks if it is time to. Returns the seconds until the next look. */
double lookout_look(struct lookout *lookout);

/* Whether no process can move unless another does, as seen twice over. */
bool lookout_all_wait(struct lookout *lookout);

/* Whether the system lets a parent read its children, as this needs. */
bool lookout_is_possible(void);

void lookout_free(struct lookout *lookout);
