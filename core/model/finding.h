/* Putting a finding together, and handing it to the host. */
#pragma once

#include "core/model/records.h"

/* Reports a finding about one promise, or none. */
void finding_report(enum finding_kind kind, enum finding_cause cause, struct task *task,
                    uintptr_t object, promise_ref promise, const struct call *call);

/* Its only promise is `*promise`, if that is one. */
static inline struct array finding_one_promise(promise_ref *promise) {
    return (struct array){.items = promise, .count = *promise != 0, .capacity = 1};
}

bool finding_add_promise(struct finding *finding, promise_ref promise);
void finding_free(struct finding *finding);
