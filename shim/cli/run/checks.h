/* The monitor's checks of one process, from the cheapest to a proof, and what follows a finding. */
#pragma once

#include "shim/cli/analyse/liveness.h"
#include "shim/cli/output/run_messages.h"
#include "shim/shared/options.h"

#include <time.h>

/* What the monitor remembers of a process. */
struct watched {
    pid_t pid;
    clockid_t clock;
    double used; /* processor time; negative once it has gone */
    double idle_since;
    bool is_idle, needs_sweep;
    bool is_ending; /* a finding has told it to */
    enum liveness liveness;
    uint32_t witness;      /* the thread that last showed that it can act; it is read first */
    long threads;          /* when last counted, which takes time for each of them */
    struct array reported; /* of struct reported_wait */
};

struct checks {
    /* Filled in by the caller; the rest starts as zeroes. */
    pid_t root; /* of the run */
    enum options_action action;
    bool (*deliver)(void *context, struct report *report); /* returns false if it is suppressed */
    void *context;

    struct arena *arena;
    unreadable_list unreadable;
};

/* Sets the process's `liveness`, from one reading. */
void checks_read_liveness(struct checks *checks, struct watched *process);

/* Reports the hangs that the library cannot see. Returns whether there was one. */
bool checks_sweep(struct checks *checks, struct watched *process);

/* Proves and reports the stall that its liveness suggests. The caller has ruled out that the
 * process is only parked. Returns whether there was one. */
bool checks_report_stall(struct checks *checks, struct watched *process);

void checks_free(struct checks *checks);
