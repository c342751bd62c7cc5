/* Turns a cycle in the order of locks into plans that would bring its threads to their edges at
 * once. */
#pragma once

#include "shim/cli/model/report.h"
#include "shim/shared/plan.h"
#include "shim/shared/protocol.h"

enum { AIM_ATTEMPTS = 3 };

/* `candidate` is a lock-order finding from a trial. */
struct plan aim_at(const struct report *candidate, int attempt);

/* A plan that delays one site alone, at a thread's first and last visit, for as long as a whole run
 * takes. It takes the likeliest site that `tried`, which has KNOWN_SITES entries, does not have
 * yet; those with the trait `first` lead. The plan is empty if there is none. */
struct plan aim_at_next_site(const struct knowledge *knowledge, uint32_t first, bool *tried);
