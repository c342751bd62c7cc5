/* Finds a wait for a lock whose holder has ended, whichever of the two comes first. */
#pragma once

#include "core/model/records.h"

/* Reports an abandoned lock that the task's published wait needs. */
void abandoned_check_wait(struct task *waiter, uint64_t sequence, const struct wait *wait);

/* The task has ended. Reports each of its locks that a thread waits for. */
void abandoned_leave_holds(struct task *task);
