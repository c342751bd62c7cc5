/* Reads and replaces the file of --history. Each function that fails has said why. */
#pragma once

#include "shim/cli/model/history.h"

/* Fills an empty history. A file that does not exist yet counts as empty if `may_be_new`. */
bool history_file_read(const char *path, bool may_be_new, struct history *history);

/* Reads the file again under a lock, as other runs may have added to it. If `change` then returns
 * true, or the file was empty, it is replaced in one step. */
void history_file_update(const char *path, bool (*change)(void *context, struct history *history),
                         void *context);
