/* The way from processes to findings, which the monitor, --timeout and `vow inspect` all take:
 * read, resolve, prove, read and prove again, and then describe.
 *
 * A reading of live processes takes time, so its graph may never have held at any one moment. But
 * each reading takes the kernel's view first, and then the records and the locks. If each member of
 * a verdict has the same `wait_token` in two readings, none has left its wait in between. So all
 * that the first reading saw of them and of what they hold was true at once. A core needs only one
 * reading.
 *
 * Descriptors and children are read among the processes, and not after the last. So a verdict that
 * rests on those takes a third reading of the threads, and relies on what the second one saw. */
#pragma once

#include "shim/cli/analyse/prove.h"
#include "shim/cli/source/details.h"
#include "shim/cli/source/open_files.h"
#include "shim/cli/source/tree.h"

/* Where it looks for the other ends of pipes and the like. */
enum peers {
    PEERS_NONE,
    PEERS_AMONG_SUBJECTS, /* cheaper, but no proof */
    PEERS_ON_THE_MACHINE
};

/* A process that is being examined. The caller may set all but its source. */
struct subject {
    struct source *source;
    /* The waits that the command has reported already, as struct reported_wait; or null. */
    const struct array *reported;
    bool is_reported, is_suppressed, has_outlasted_grace, is_left_out; /* see struct process */
};

struct examination {
    /* Set by the caller, between examine_open and the first reading. */
    enum prove_scope scope;
    enum peers peers;
    size_t may_follow; /* it adds up to so many of the processes that these wait for */
    /* The run's root and what to ignore. A process there that is not a subject may act. */
    struct tree run;
    bool is_own_run; /* this command has started it */
    bool is_self_contained;

    struct arena *arena;
    LIST(struct subject) subjects;
    struct map by_pid; /* also has those that have gone, or do not count */
    struct array pids;
    bool lacks_processes;
    struct open_files open_files;
    struct snapshot *snapshot; /* the reading that reports are made from */
    verdict_list verdicts;     /* in that snapshot */
};

struct reported_wait {
    uint32_t tid;
    uint64_t wait_token;
};

/* `examination` has to stay where it is until it is closed. The reports outlast it. */
void examine_open(struct examination *examination);
void examine_close(struct examination *examination);

/* One that has gone is not added. */
struct subject *examine_add_process(struct examination *examination, pid_t pid);

/* For a process below the run's root that is not part of the run. */
void examine_ignore(struct examination *examination, pid_t pid);

/* One reading of the processes, with these parts of enum resolve_part. It leaves no verdicts. */
void examine_read(struct examination *examination, unsigned parts);

/* Reads the processes, and keeps the verdicts that hold twice. */
void examine_prove(struct examination *examination);

/* Proves from a core's snapshot. One reading is enough, since a core cannot change. */
void examine_prove_core(struct examination *examination, struct snapshot *snapshot);

/* Appends a report of each process's whole state to `states`. Comes before any verdict_report. */
void examine_describe(struct examination *examination, enum stop_policy policy,
                      report_list *states);
