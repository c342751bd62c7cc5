#include "core/model/finding.h"

#include "core/model/state.h"

void finding_report(enum finding_kind kind, enum finding_cause cause, struct task *task,
                    uintptr_t object, promise_ref promise, const struct call *call) {

    if (kinds_rests_on_annotations(kind) && core_is_reduced()) return;
    struct finding finding = {.kind = kind,
                              .cause = cause,
                              .task = task,
                              .object = object,
                              .call = call,
                              .promises = finding_one_promise(&promise)};
    core_hooks.report(&finding);
}

bool finding_add_promise(struct finding *finding, promise_ref promise) {
    promise_ref *added = core_push(&finding->promises, sizeof *added);
    if (added) *added = promise;
    return added;
}

void finding_free(struct finding *finding) {
    array_free(&finding->parties);
    array_free(&finding->promises);
    array_free(&finding->edges);
}
