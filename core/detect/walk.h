/* The cheap first look for a cycle, which every published wait takes. */
#pragma once

#include "core/model/records.h"

/* Call after wait_begin. False means that the task's wait closes no cycle; true means that it may,
 * and that cycle_find has to decide. Takes no lock and allocates nothing. */
bool walk_suspects(struct task *task, uint64_t sequence);
