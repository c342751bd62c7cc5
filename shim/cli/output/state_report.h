/* The report of a whole process: every thread, what it waits for, and where the waits lead. */
#pragma once

#include "shim/cli/model/snapshot.h"

/* Completes each process's `report`, in a snapshot that has its details. Appends them to `reports`,
 * with the one to read first at the front. */
void state_report_add_all(struct snapshot *snapshot, report_list *reports);

/* Gives its chains to a stall or a timeout that came in a raw record or a file. */
void state_report_explain(struct report *report);

/* An edge of this thread, as a report has it. */
struct report_edge *state_report_edge(const struct thread *thread, const struct edge *edge);
