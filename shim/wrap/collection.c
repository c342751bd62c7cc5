#include "shim/wrap/collection.h"

#include "core/policy.h"
#include "core/share.h"

#include <vow/abi.h>

enum { DEEPEST = 64 };

struct visit {
    vow_visitor visitor; /* first, so that the program's pointer leads back here */
    struct task *task;
    int what;
    uintptr_t pool, collection;
    const struct call *call;
    const struct visit *outer;
};

static const vow_collection *collection_at(uintptr_t object) {
    const vow_collection *collection = (const vow_collection *)object;
    return promise_find(object, KIND_BIT(PROMISE_COLLECTION)) && collection->self_ == collection
               ? collection
               : NULL;
}

/* A promise that a collection lists twice is offered or claimed once. */
static bool is_done_already(const struct visit *visit, promise_ref promise) {
    uint64_t word = promise_word(promise);
    if (visit->what == VOW_OFFER_)
        return word_status(word) == STATUS_OFFERED &&
               promise_at(promise)->moved == core_site(visit->call);
    return visit->what == VOW_CLAIM_ && word_status(word) == STATUS_OWNED &&
           word_owner(word) == visit->task->index;
}

static void apply_to_one(const struct visit *visit, uintptr_t object, promise_ref promise) {
    if (visit->what == VOW_MOVE_)
        policy_move(visit->task, object, promise, visit->call);
    else if (visit->what == VOW_OFFER_)
        policy_offer(visit->task, object, promise, visit->pool, visit->call);
    else if (visit->what == VOW_CLAIM_)
        policy_claim(visit->task, object, promise, visit->call);
    else
        policy_drop(visit->task, object, promise, visit->call);
}

static void list_members(const struct visit *outer, const vow_collection *collection) {
    struct visit visit = *outer;
    int depth = 0;
    for (const struct visit *open = outer; open; open = open->outer, depth++) {
        if (open->collection != (uintptr_t)collection && depth < DEEPEST) continue;
        finding_report(FINDING_NOTICE, CAUSE_DEEP_COLLECTION, outer->task, (uintptr_t)collection, 0,
                       outer->call);
        return;
    }
    visit.collection = (uintptr_t)collection;
    visit.outer = outer;
    if (collection->list_) collection->list_(collection->context_, &visit.visitor);
}

static void visit_member(vow_visitor *visitor, vow_object member) {
    const struct visit *visit = (const struct visit *)visitor;
    promise_ref promise = policy_find((uintptr_t)member);
    const vow_collection *nested = promise ? NULL : collection_at((uintptr_t)member);
    if (nested) list_members(visit, nested);
    if (promise && !is_done_already(visit, promise))
        apply_to_one(visit, (uintptr_t)member, promise);
}

void collection_apply(struct task *task, int what, uintptr_t object, uintptr_t pool,
                      const struct call *call) {
    struct visit visit = {{visit_member}, task, what, pool, 0, call, NULL};
    promise_ref promise = policy_find_by_handle(object, what == VOW_CLAIM_ ? 0 : task->last_made);
    const vow_collection *collection = promise ? NULL : collection_at(object);
    if (collection)
        list_members(&visit, collection);
    else
        apply_to_one(&visit, object, promise);
}

void collection_add(struct task *task, uintptr_t object) {
    struct team *earlier = team_of(policy_find(object));
    if (earlier && !LOAD(earlier->counts, relaxed)) share_forget(policy_find(object));
    if (promise_find(object, KIND_BIT(PROMISE_COLLECTION))) return;
    promise_add(task, &(struct promise_draft){
                          .object = object, .kind = PROMISE_COLLECTION, .status = STATUS_UNOWNED});
}

void collection_remove(struct task *task, uintptr_t object) {
    promise_remove(task, promise_find(object, KIND_BIT(PROMISE_COLLECTION)));
}
