/* Opens the waits on descriptors if something may have one of those files that no table of
 * descriptors shows. It cannot tell which file that is, so it opens them all. It does the same
 * for the waits for children, if any process may be a debugger.
 *
 * Two users stay out of sight, and can give a false finding: an unreadable process that was sent
 * the file over a connection that is closed now, and a process outside the run that opens the file
 * through /proc. */
#pragma once

#include "shim/cli/model/snapshot.h"
#include "shim/cli/source/open_files.h"

/* `files` has the whole machine's. `is_own_run` says that the caller started these processes, and
 * so knows what they inherited. */
void hidden_users_resolve(struct snapshot *snapshot, struct open_files *files, bool is_own_run);
