/* Reads findings that were saved as JSON Lines, and perhaps edited or saved again by another tool.
 */
#pragma once

#include "shim/cli/base/json.h"

/* Appends those of a file, of standard input for -, or of each .jsonl and .json file in a folder.
 * False, after a message, if any part cannot be read as findings. */
bool saved_reports_load(const char *path, json_t *findings);

/* One line. Null, after a message that names its path and number, if it is no finding. */
json_t *saved_reports_parse(const char *path, size_t number, const char *line);
