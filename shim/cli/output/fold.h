/* Groups the threads of a finding that are doing the same thing in the same place. */
#pragma once

#include "shim/cli/base/json.h"

/* An array of arrays of threads. Those on a chain come first, in its order; then the rare before
 * the common; then those that have ended. */
json_t *fold_threads(const json_t *finding);
