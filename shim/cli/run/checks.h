/* The monitor's checks of one process, and what follows a finding. */
#pragma once

#include "shim/cli/analyse/liveness.h"
#include "shim/cli/output/run_messages.h"
#include "shim/cli/run/examine.h"
#include "shim/cli/run/gil_watch.h"
#include "shim/shared/options.h"

#include <time.h>

/* What the monitor remembers of a process. */
struct watched {
    pid_t pid;
    clockid_t clock;
    double used; /* processor time; negative once it has gone */
    double idle_since;
    bool is_idle, needs_sweep;
    bool is_ending;     /* a finding has told it to */
    double surveyed_at; /* 0 if no survey has seen it since its liveness was read */
    /* The next four are reset whenever it has run. */
    enum liveness liveness;
    bool is_reported, is_suppressed; /* see struct process */
    double stuck_since;              /* when a look first found that nothing can wake it; or 0 */

    uint32_t witness;      /* the thread that last showed that it can act; it is read first */
    long threads;          /* when last counted, which takes time for each of them */
    struct array reported; /* of struct reported_wait */
    struct gil_watch gil_watch;
};

typedef LIST(struct watched) watched_list;

struct checks {
    /* Filled in by the caller; the rest starts as zeroes. */
    bool is_self_contained;
    pid_t root; /* of the run */
    enum options_action action;
    bool may_suppress;
    bool (*deliver)(void *context, struct report *report,
                    pid_t pid); /* false if it is suppressed */
    void *context;

    struct arena *arena;
    unreadable_list unreadable;
};

/* Forgets what was known of a process that has run. */
void checks_note_run(struct watched *process, double now);

/* Its processor time; or `used` again, if its threads have only tried for the GIL since. */
double checks_read_clock(struct watched *process);

/* Sets the process's `liveness` from one reading, and `needs_sweep` if that has shown all its
 * threads. */
void checks_read_liveness(struct checks *checks, struct watched *process);

/* Reports the hangs that the library cannot see. Returns whether there was one. */
bool checks_sweep(struct checks *checks, struct watched *process);

/* Adds the process to an examination that is open. */
struct subject *checks_add_process(struct checks *checks, const struct watched *process,
                                   struct examination *examination);

/* A `vow run` further down has its own options, and its own opinion of what is expected. */
bool checks_has_other_supervisor(const struct checks *checks, pid_t pid);

/* Comes between the proof and checks_deliver. */
void checks_describe(const struct checks *checks, struct examination *examination);

/* Reports a verdict. Returns false if it is suppressed. */
bool checks_deliver(const struct checks *checks, const struct verdict *verdict);

/* Carries out `action`, as the library does after a finding of its own. If the process survives,
 * the monitor kills it once it is idle. */
void checks_end_process(const struct checks *checks, struct watched *watched,
                        const struct process *process);

void checks_free(struct checks *checks);
