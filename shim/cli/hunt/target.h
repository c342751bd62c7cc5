/* A command that a hunt runs, and what it has learnt about it: the user's own, or one program of a
 * suite. */
#pragma once

#include "shim/cli/output/hunt_messages.h"
#include "shim/cli/run/preflight.h"
#include "shim/shared/protocol.h"

struct target {
    struct program program;
    const char *directory; /* null for the user's own command */
    uint32_t id;           /* of its invocation */
    bool is_dropped;       /* it does not pass when it runs by itself */

    uint32_t started, runs; /* the second have ended */
    double seconds;         /* that those took */
    double limit;           /* of a run, in seconds; 0 is none */
    bool is_limit_given;    /* by --timeout */
    bool has_passed;        /* until then a run may get further, and take longer, than any before */
    bool has_threads, has_blocks;
    int usual_status; /* with no delays, as from waitpid */
    struct knowledge knowledge;

    /* For schedule.c. */
    hunt_candidate_list candidates;
    struct hunt_counts counts;
    uint32_t next_trait, extra_singles;
    bool had_single[KNOWN_SITES];
};
typedef LIST(struct target) target_list;

/* Takes in what a run has learnt. */
void target_learn(struct target *target, struct knowledge *learnt);

/* Sets the usual time and the limit from a run that has ended, until one has passed. */
void target_learn_time(struct target *target, double seconds, bool has_passed);

/* No later run delays this site. */
void target_avoid(struct target *target, uint32_t site);

/* The target for one program of the user's command, which is the first in the list. It is added if
 * it is new. Null if the program is that command itself, or is one of the system's. */
struct target *target_for_part(struct arena *arena, target_list *targets,
                               const struct invocation *invocation);
