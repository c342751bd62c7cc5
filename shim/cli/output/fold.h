/* Groups the threads of a report that are doing the same thing in the same place. */
#pragma once

#include "shim/cli/model/report.h"

struct thread_group {
    const struct report_thread *shown; /* one of a chain if it has any, or else its first */
    LIST(const struct report_thread) threads;
    size_t rank, order; /* for sorting */
};
typedef LIST(struct thread_group) thread_group_list;

/* Those on a chain come first, in its order; then the rare before the common; then those that have
 * ended. */
thread_group_list fold_threads(struct arena *arena, const struct report *report);

bool fold_has(const struct thread_group *group, const struct report_thread *thread);
