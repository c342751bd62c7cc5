/* The way from processes to findings, which the monitor, --timeout and `vow inspect` all take:
 * read, resolve, prove, read and prove again, and then describe.
 *
 * A reading of live processes takes time, so its graph may never have held at any one moment. But
 * each reading takes the kernel's view first, and then the records and the locks. If each member of
 * a verdict has the same `wait_token` in two readings, none has left its wait in between. So all
 * that the first reading saw of them and of what they hold was true at once. A core needs only one
 * reading. */
#pragma once

#include "shim/cli/analyse/prove.h"
#include "shim/cli/source/details.h"
#include "shim/cli/source/open_files.h"

struct examination {
    /* Set by the caller, between examine_open and the first reading. */
    enum prove_scope scope;
    bool finds_peers;  /* it looks for the other ends of pipes and the like... */
    size_t may_follow; /* ...and adds up to so many of those processes */
    /* The waits that the command has reported already, as struct reported_wait; or null. */
    const struct array *reported;

    struct arena *arena;
    LIST(struct source) sources;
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

/* Returns the process's source. One that has gone is not added. */
struct source *examine_add_process(struct examination *examination, pid_t pid);

/* One reading of the processes, with these parts of enum resolve_part. It leaves no verdicts. */
void examine_read(struct examination *examination, unsigned parts);

/* Reads the processes, and keeps the verdicts that hold twice. */
void examine_prove(struct examination *examination);

/* Proves from a core's snapshot. One reading is enough, since a core cannot change. */
void examine_prove_core(struct examination *examination, struct snapshot *snapshot);

/* Appends a report of each process's whole state to `states`. Comes before any verdict_report. */
void examine_describe(struct examination *examination, enum stop_policy policy,
                      report_list *states);
