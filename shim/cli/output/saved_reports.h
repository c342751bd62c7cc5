/* Reads findings that were saved as JSON Lines, and perhaps edited or saved again by another tool.
 */
#pragma once

#include "shim/cli/model/report.h"

/* Appends those of a file, of standard input for -, or of each .jsonl and .json file in a folder.
 * False, after a message, if any part cannot be read as findings. */
bool saved_reports_load(const char *path, report_list *reports);

/* The one line that a run inside this one has sent. Null, after a message, if it is no finding. */
struct report *saved_reports_from_inner_run(struct arena *arena, const char *line);
