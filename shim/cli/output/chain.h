/* Follows the edges of stalls and timeouts from thread to thread, and from process to process, down
 * to the thread that the others depend on. */
#pragma once

#include "shim/cli/base/json.h"

/* Takes an array with the states of some processes. Resolves the edges between them; gives each its
 * "chains", which end in that process, and its "lead"; marks as "brief" those that only wait for
 * another; and sorts them so that the one to read first is first. */
void chain_link(json_t *findings);
