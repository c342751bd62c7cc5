/* Turns a cycle in the order of locks into plans that would bring its threads to their edges at
 * once. */
#pragma once

#include "shim/cli/base/json.h"
#include "shim/shared/plan.h"

enum { AIM_ATTEMPTS = 3 };

/* `candidate` is a lock-order finding from a trial. */
struct plan aim_at(const json_t *candidate, int attempt);
