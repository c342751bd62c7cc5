#include "finding.h"

#include "core.h"

void finding_report(enum finding_kind kind, enum finding_cause cause, struct task *task,
                    uintptr_t object, promise_ref promise, const struct call *call) {
    bool rests_on_annotations = kind != FINDING_ABANDONED_LOCK && cause != CAUSE_NO_MEMORY;
    if (rests_on_annotations && core_is_reduced()) return;
    struct finding finding = {.kind = kind,
                              .cause = cause,
                              .task = task,
                              .object = object,
                              .call = call,
                              .promises = {&promise, promise != 0, 1, 0}};
    core.hooks->report(&finding);
}

bool finding_add_promise(struct finding *finding, promise_ref promise) {
    promise_ref *added = list_push(&finding->promises, sizeof *added);
    if (added) *added = promise;
    return added;
}

void finding_free(struct finding *finding) {
    list_free(&finding->parties);
    list_free(&finding->promises);
    list_free(&finding->edges);
}
