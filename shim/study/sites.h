/* Names the calls of a program so that the names hold from run to run, and counts each thread's
 * visits to them. See shim/shared/plan.h. */
#pragma once

#include "core/model/records.h"

enum site_phase { SITES_BEFORE, SITES_AFTER };

/* Notes where the modules are. Comes before any second thread. */
void sites_prepare(void);

/* Counts the calling thread's visit. Its site is 0 if the thread has met too many. */
struct finding_visit sites_visit(const struct task *task, uintptr_t object, const struct call *call,
                                 enum site_phase phase);

void sites_end_thread(void);
