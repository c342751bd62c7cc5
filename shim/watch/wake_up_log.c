#include "shim/watch/wake_up_log.h"

/* Most threads wake few objects. One that has passed this many entries on to the common table for
 * lack of room gets a larger one of its own, in which the newest entry wins. */
enum { EVICTIONS = 16, LARGE = 64, LARGE_BYTES = LARGE * sizeof(struct recent_wake_up) };

THREAD_LOCAL struct wake_up_log_last wake_up_log_last;

static THREAD_LOCAL struct recent_wake_up first[RECENT_OWN_WAKE_UPS];
static THREAD_LOCAL struct trail last_wait;
static THREAD_LOCAL unsigned evictions;

static void file(struct recent_wake_up *own) {
    uintptr_t object = LOAD(own->object, relaxed);
    struct recent_wake_up *filed = &recent.wake_ups[core_slot(object, RECENT_WAKE_UPS)];
    uint64_t time = LOAD(own->time, relaxed);
    if (!object || (LOAD(filed->object, relaxed) == object && LOAD(filed->time, relaxed) > time))
        return;
    STORE(filed->object, object, relaxed);
    STORE(filed->time, time, relaxed);
    filed->thread = own->thread;
    filed->found_waiter = own->found_waiter;
    filed->repeats = own->repeats;
    filed->from = own->from;
}

static void file_all(const struct task *task) {
    for (uint32_t i = 0; i < task->wake_up_room; i++)
        file((struct recent_wake_up *)task->wake_ups + i);
}

static NOINLINE void evict(struct task *task, struct recent_wake_up *entry) {
    file(entry);
    void *page = ++evictions == EVICTIONS ? sys_alloc(LARGE_BYTES) : NULL;
    if (!page) return;
    file_all(task);
    task->wake_ups = (uintptr_t)page;
    atomic_signal_fence(memory_order_seq_cst);
    task->wake_up_room = LARGE;
}

static struct recent_wake_up *entry_for(const struct task *task, uintptr_t object) {
    return (struct recent_wake_up *)task->wake_ups +
           (core_slot(object, LARGE) & (task->wake_up_room - 1));
}

void wake_up_log_note(struct task *task, uintptr_t object, const struct call *call,
                      bool found_waiter) {
    struct recent_wake_up *entry = entry_for(task, object);
    uintptr_t before = LOAD(entry->object, relaxed);
    bool repeats = before == object && !found_waiter && !entry->found_waiter &&
                   entry->from.pc == call->pc,
         is_routine = repeats && entry->repeats >= RECENT_REPEATS;
    wake_up_log_last = (struct wake_up_log_last){is_routine ? object : 0, call->pc};
    if (is_routine) {
        /* It has found no waiter RECENT_REPEATS times in a row. The later ones may come through
         * other callers, so from now on a report has none. */
        if (entry->repeats == RECENT_REPEATS) entry->from = (struct trail){.pc = call->pc};
        entry->repeats = RECENT_REPEATS + 1;
        STORE(entry->time, recent_now(), relaxed);
        return;
    }
    if (before && before != object && task->wake_up_room != LARGE) {
        evict(task, entry);
        entry = entry_for(task, object);
    }
    STORE(entry->object, object, relaxed);
    STORE(entry->time, recent_now(), relaxed);
    entry->thread = task->identity.number;
    entry->found_waiter = found_waiter;
    entry->repeats = repeats ? entry->repeats + 1 : 0;
    caller_trace(task, &entry->from, call);
}

void wake_up_log_note_wait(const struct task *task, const struct call *call) {
    caller_trace(task, &last_wait, call);
}

void wake_up_log_copy_latest(const struct task *task, struct trail latest[RECENT_SEEN]) {
    static const struct trail none;
    const struct recent_wake_up *entries = (const struct recent_wake_up *)task->wake_ups;
    uint64_t later = UINT64_MAX;
    for (int i = 0; i < RECENT_SEEN; i++) {
        bool has_wait = last_wait.pc && task->waiting_since < later;
        const struct trail *found = has_wait ? &last_wait : &none;
        uint64_t time = has_wait ? task->waiting_since : 0;
        for (uint32_t at = 0; at < task->wake_up_room; at++) {
            uint64_t when = LOAD(entries[at].time, relaxed);
            if (when <= time || when >= later) continue;
            found = &entries[at].from;
            time = when;
        }
        latest[i] = *found;
        later = time;
    }
}

void wake_up_log_start(struct task *task) {
    task->wake_ups = (uintptr_t)first;
    task->wake_up_room = RECENT_OWN_WAKE_UPS;
}

void wake_up_log_end(struct task *task) {
    file_all(task);
    void *page = task->wake_up_room == LARGE ? (void *)task->wake_ups : NULL;
    task->wake_up_room = RECENT_OWN_WAKE_UPS;
    atomic_signal_fence(memory_order_seq_cst);
    task->wake_ups = (uintptr_t)first;
    if (page) sys_free(page, LARGE_BYTES);
}
