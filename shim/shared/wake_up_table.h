/* The latest wake-up of each object, gathered from all the threads' notes for a report. */
#pragma once

#include "shim/shared/remote.h"

/* All zeroes is an empty table. The caller frees its array. */
struct wake_up_table {
    struct array entries; /* by the hash of their object; never full */
};

void wake_up_table_read(struct wake_up_table *table, struct remote *remote);

/* `object` is a key of recent.h. Null if there is none. */
const struct recent_wake_up *wake_up_table_find(const struct wake_up_table *table,
                                                uintptr_t object);
