/* Reads findings that were saved as JSON Lines, and perhaps edited or saved again by another tool.
 */
#pragma once

#include "shim/cli/base/json.h"

/* Appends those of a file, of standard input for -, or of each .jsonl and .json file in a folder.
 * False, after a message, if any part cannot be read as findings. */
bool saved_reports_load(const char *path, json_t *findings);
