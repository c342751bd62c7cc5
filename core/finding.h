/* A finding as the core hands it over: references to records, and no text. */
#pragma once

#include "records.h"

struct finding_edge {
    struct task *from, *to;
    uintptr_t object;
    enum promise_kind kind;
};

struct finding {
    enum finding_kind kind;
    enum finding_cause cause;
    struct task *task;       /* the one that acted, ended or closed the cycle; may be null */
    uintptr_t object;        /* what it acted on, or 0 */
    const struct call *call; /* the offending call, or null */
    struct list parties;     /* of struct task *; a stall has every task, and leaves this empty */
    struct list promises;    /* of promise_ref */
    struct list edges;       /* of struct finding_edge */
};

/* Reports a finding about one promise, or none. */
void finding_report(enum finding_kind kind, enum finding_cause cause, struct task *task,
                    uintptr_t object, promise_ref promise, const struct call *call);

bool finding_add_promise(struct finding *finding, promise_ref promise);
void finding_free(struct finding *finding);
