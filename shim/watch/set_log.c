#include "shim/watch/set_log.h"

#include "core/model/promise.h"
#include "shim/shared/recent.h"

#include <vow/abi.h>

/* The hash would leave out the round of a name that vow_nth made. */
static size_t slot_of(uintptr_t object) {
    return (core_slot(object, RECENT_SETS) + (object >> VOW_ROUND_SHIFT_)) % RECENT_SETS;
}

void set_log_note(const struct task *task, uintptr_t object, promise_ref promise,
                  const struct call *call) {
    size_t slot = slot_of(object);
    struct recent_set *set = &recent.sets[slot];
    STORE(recent.set_promises[slot], promise, release); /* pairs with set_log_find */
    STORE(set->object, recent_key(object), relaxed);
    STORE(set->time, recent_now(), relaxed);
    set->thread = task->identity.number;
    caller_trace(task, &set->from, call);
}

/* The entry may be torn, so a promise that is still pending could be any other. */
promise_ref set_log_find(uintptr_t object, uint64_t since) {
    size_t slot = slot_of(object);
    struct recent_set *set = &recent.sets[slot];
    if (!object || LOAD(set->object, relaxed) != recent_key(object) ||
        (!(object >> VOW_ROUND_SHIFT_) && LOAD(set->time, relaxed) < since))
        return 0;
    promise_ref promise = LOAD(recent.set_promises[slot], acquire);
    return promise_word(promise) ? 0 : promise;
}

void set_log_forget(uintptr_t object) {
    struct recent_set *set = &recent.sets[slot_of(object)];
    if (LOAD(set->object, relaxed) == recent_key(object)) STORE(set->object, 0, relaxed);
}
