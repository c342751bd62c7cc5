#include "shim/watch/held_back.h"

#include "shim/shared/recent.h"

enum { SLOTS = 256 };

/* Chosen by the object's hash. Any thread writes them; a race costs a spurious wake-up, or loses a
 * signal that the program sent without its mutex and so could have lost by itself. */
static struct slot {
    ATOMIC(uintptr_t) last_woken;
    ATOMIC(uint32_t) wake_ups, listeners;
} slots[SLOTS] SPARSE;

ATOMIC(uint32_t) held_back_threads;

static struct slot *slot_of(uintptr_t object) { return &slots[(core_hash(object) >> 32) % SLOTS]; }

void held_back_begin(struct watch *watch) {
    if (watch->held_back || !kinds_wait_is(watch->wait.call, RETAKES_MUTEX)) return;
    struct slot *slot = slot_of(watch->wait.object);
    watch->held_back = true;
    watch->wake_ups_before = LOAD(slot->wake_ups, relaxed);
    ADD(slot->listeners, 1, relaxed);
    ADD(held_back_threads, 1, relaxed);
}

void held_back_end(struct watch *watch) {
    if (!watch->held_back) return;
    ADD(slot_of(watch->wait.object)->listeners, UINT32_MAX, relaxed);
    ADD(held_back_threads, UINT32_MAX, relaxed);
    watch->held_back = false;
}

void held_back_note_wake_up(uintptr_t object) {
    struct slot *slot = slot_of(object);
    if (!LOAD(slot->listeners, relaxed)) return;
    STORE(slot->last_woken, recent_key(object), relaxed);
    ADD(slot->wake_ups, 1, relaxed);
}

bool held_back_was_woken(struct watch *watch) {
    struct slot *slot = slot_of(watch->wait.object);
    return watch->done = watch->held_back &&
                         LOAD(slot->wake_ups, relaxed) != watch->wake_ups_before &&
                         LOAD(slot->last_woken, relaxed) == recent_key(watch->wait.object);
}
