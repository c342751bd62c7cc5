/* One run of a hunt. It has a supervisor in a process of its own, so several can go on side by
 * side. */
#pragma once

#include "shim/cli/hunt/input.h"
#include "shim/cli/hunt/target.h"
#include "shim/cli/run/supervisor.h"

/* What all trials of a hunt share. */
struct trials {
    struct settings *settings;
    struct input input;
    struct hunt_progress progress;
    sigset_t mask_before;
    int interrupted; /* by this signal, or 0 */
};

/* Written by the trial's process. */
struct trial_outcome {
    enum supervisor_end end; /* still SUPERVISOR_RUNNING if vow itself failed */
    int status;
    bool loaded;
    bool has_results;           /* it has written all its reports to `results`, as JSON Lines */
    struct invocation found_in; /* of the process with the first finding */
    struct protocol_counters counters;
};

struct trial {
    struct target *target;
    struct plan plan;
    pid_t process; /* 0 once it has ended */
    double seconds;
    int output[2], results;
    struct trial_outcome *outcome;
    struct recording_file recording;
    report_list findings;
    report_list reports; /* the notices and the lock orders */
};

/* Blocks the signals that end a hunt. False, after a message, on failure. */
bool trials_open(struct trials *trials);

enum trial_purpose {
    TRIAL_SEARCHES, /* at the hunt's own time limit, a run that may only be slow gets more time */
    TRIAL_REPLAYS,
    TRIAL_DESCRIBES /* each delay sends a notice */
};

/* False, after a message, on failure. */
bool trial_start(struct trials *trials, struct target *target, struct trial *trial,
                 const struct plan *plan, enum trial_purpose purpose);

/* Waits until one of these that is running has ended, and returns it. A signal ends them all early.
 */
struct trial *trial_await(struct trials *trials, struct trial *running, size_t count);

/* The two together. */
bool trial_run(struct trials *trials, struct target *target, struct trial *trial,
               const struct plan *plan, enum trial_purpose purpose);

void trial_interrupt(const struct trial *trial);

/* Whether the program ended by itself with status 0, and had no finding. */
bool trial_passed(const struct trial *trial);

/* Whether the program ended by itself, but not with status 0. */
bool trial_failed(const struct trial *trial);

/* Writes the program's output to the command's own. */
void trial_show_output(const struct trial *trial);

/* It may be all zeroes. */
void trial_free(struct trial *trial);

/* The plan as --shake takes it. */
const char *trial_plan_text(const struct plan *plan, char text[PLAN_TEXT]);
