#include "shim/watch/omission.h"

#include "core/model/team.h"
#include "core/policy.h"
#include "shim/shared/buffer.h"
#include "shim/shared/proc.h"
#include "shim/shared/site_text.h"

enum { TEXT_BYTES = 4096 };

static ATOMIC(vow_unfulfilled_handler *) the_handler;
static ATOMIC(void *) the_context;

void omission_set_handler(vow_unfulfilled_handler *handler, void *context) {
    STORE(the_context, context, relaxed);
    STORE(the_handler, handler, release); /* pairs with the acquire in omission_check */
}

/* The text is copied, as its module may be unloaded. */
static vow_unfulfilled describe(promise_ref promise, char copy[TEXT_BYTES]) {
    if (promise_kind_of(promise) == PROMISE_SHARE)
        promise = LOAD(team_of_bundle(promise)->record, relaxed);
    site_id made = promise_at(promise)->made;
    long got =
        made ? proc_peek(0, (uintptr_t)site_at(&core.sites, made)->text, copy, TEXT_BYTES) : 0;
    struct site_text text = {.expression = "", .file = ""};
    if (got > 0) site_text_parse(copy, (size_t)got, &text);
    return (vow_unfulfilled){(void *)promise_object(promise), text.expression, text.file,
                             text.line};
}

static void call_handler(vow_unfulfilled_handler *handler, const struct array *promises) {
    struct array room = {0};
    size_t count = promises->count;
    vow_unfulfilled *list = buffer_extend(&room, count * (sizeof *list + TEXT_BYTES));
    if (!list) return;
    proc_beware_of_any_filter();
    for (size_t i = 0; i < count; i++)
        list[i] =
            describe(((promise_ref *)promises->items)[i], (char *)(list + count) + i * TEXT_BYTES);
    handler(list, count, LOAD(the_context, relaxed));
    array_free(&room);
}

void omission_check(struct task *task, uint32_t depth, enum finding_cause cause,
                    const struct call *call) {
    struct finding finding;
    if (!policy_owes(task, depth, cause, call, &finding)) return;
    core_hooks.report(&finding);
    vow_unfulfilled_handler *handler = LOAD(the_handler, acquire);
    if (handler) call_handler(handler, &finding.promises);
    policy_orphan(&finding);
}
