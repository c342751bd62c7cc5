/* A snapshot of a process that is only known from a report: a stall in a raw record, or a saved
 * report that has no explanation yet. It is good for an explanation, and not for a proof. */
#pragma once

#include "shim/cli/model/snapshot.h"

/* The snapshot lies in the report's arena, and is as details.h would leave it. */
struct snapshot *from_report_snapshot(struct report *report);
