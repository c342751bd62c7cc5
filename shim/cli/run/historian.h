/* Keeps a command's history: it learns from the runs that pass, explains the hang of one that does
 * not, and saves what is new. */
#pragma once

#include "shim/cli/model/history.h"
#include "shim/cli/model/report.h"
#include "shim/cli/source/recording.h"

struct historian {
    const char *path;       /* of --history, or null */
    struct history history; /* as that file was at the start, and what has been learnt since */
    const struct recording_file *current; /* of the run that a report is about, or null */

    /* Runs that have passed. Names take long to look up, so they get theirs only when needed. */
    LIST(struct recording_copy) passed;
    struct map seen;
    bool has_news; /* that the file lacked */
};

/* False, after a message, if the file is no history. */
bool historian_open(struct historian *historian, bool may_be_new);

void historian_add_run(struct historian *historian, const struct recording_file *file);

/* For a finding_set; `context` is the historian. Returns whether it has changed the report. */
bool historian_explain(void *context, struct report *report);

/* A failure only gives a message. */
void historian_save(struct historian *historian);
