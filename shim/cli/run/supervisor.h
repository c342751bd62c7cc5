/* Starts a program under the library, and looks after its tree of processes until it ends: findings
 * from inside and from outside, signals, and the time limit. */
#pragma once

#include "shim/cli/run/children.h"
#include "shim/cli/run/inbox.h"
#include "shim/cli/run/monitor.h"
#include "shim/cli/run/preflight.h"
#include "shim/cli/run/report_socket.h"
#include "shim/cli/run/settings.h"

#include <signal.h>

enum supervisor_end {
    SUPERVISOR_RUNNING,
    SUPERVISOR_EXITED, /* the program did; `children` has its status */
    SUPERVISOR_TIMED_OUT,
    SUPERVISOR_FOUND,       /* a trial has had its finding */
    SUPERVISOR_INTERRUPTED, /* a trial, by a signal */
    SUPERVISOR_GAVE_UP      /* all that was left waited for a process that a finding had ended */
};

/* What is different for one run of a hunt. It ends at its first finding, and leaves no process
 * behind. */
struct trial_setting {
    int streams[3];        /* the program's standard ones */
    pid_t feeder;          /* a child that is not the program's, or 0 */
    const char *directory; /* to run in, or null */
    /* With no time limit, the run times out once no process has been able to act for so long. */
    double longest_standstill;
    /* Null, or asked at the time limit. If it says so of the state, the limit is multiplied by
     * `extension`, once; 0 takes it away. */
    bool (*may_be_only_slow)(const report_list *state);
    int extension;
    report_list *reports;        /* gets the notices and the lock orders */
    struct invocation *found_in; /* gets that of the process with the finding */
};

struct supervisor {
    struct settings *settings;
    const struct program *program;
    const struct trial_setting *trial; /* or null */
    struct report_socket channel;
    struct own_group group;
    struct inbox inbox;
    struct monitor monitor;
    sigset_t mask_before;
    void (*child_action_before)(int);
    int signals;

    struct children children;
    enum supervisor_end end;
    pid_t ended_by_finding;
    bool is_extended;
    int last_signal; /* that was passed on, and could end the run */
    double signalled_at;
    report_list state_at_signal; /* the findings to report if it does */
};

/* False, after a message, on failure. Either way the caller closes it. */
bool supervisor_open(struct supervisor *supervisor, struct settings *settings,
                     const struct program *program, const struct trial_setting *trial);
void supervisor_close(struct supervisor *supervisor);

/* One run of the program, to its end. False, after a message, if it could not be started. */
bool supervisor_run(struct supervisor *supervisor);

/* Replaces `pids` with the processes that are left, once those that are ending have had a moment
 * to. */
void supervisor_list_left(struct supervisor *supervisor, struct array *pids);

/* Whether the last run, or any process in it, had a finding or was cut short by vow. */
bool supervisor_found(const struct supervisor *supervisor);
