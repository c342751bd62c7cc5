/* Which threads the opening of a report is about, in the order of their interest. */
#pragma once

#include "shim/cli/model/report.h"

struct cast_member {
    const struct report *process;
    const struct report_thread *thread;
    size_t alike;  /* how many more do the same in the same place */
    bool is_extra; /* nothing is unusual about it, and it is not on the first chain */
};
typedef LIST(struct cast_member) cast_list;

cast_list cast_of(struct arena *arena, const struct report *report);

/* Whether the thread is in it, and no extra. */
bool cast_features(const cast_list *cast, const struct report_thread *thread);
