#include "shim/watch/wake_up_log.h"

/* Most threads wake few objects. One that has passed this many entries on to the common table for
 * lack of room gets a page of its own, in which the newest entry wins. */
enum { EVICTIONS = 16, LARGE = SYS_PAGE / sizeof(struct history_wake_up) };

THREAD_LOCAL struct wake_up_log_last wake_up_log_last;

static THREAD_LOCAL struct history_wake_up first[HISTORY_OWN_WAKE_UPS];
static THREAD_LOCAL unsigned evictions;

static void file(struct history_wake_up *own) {
    uintptr_t object = LOAD(own->object, relaxed);
    struct history_wake_up *filed = &history.wake_ups[core_slot(object, HISTORY_WAKE_UPS)];
    uint64_t time = LOAD(own->time, relaxed);
    if (!object || (LOAD(filed->object, relaxed) == object && LOAD(filed->time, relaxed) > time))
        return;
    STORE(filed->object, object, relaxed);
    STORE(filed->pc, LOAD(own->pc, relaxed), relaxed);
    STORE(filed->time, time, relaxed);
    STORE(filed->thread, LOAD(own->thread, relaxed), relaxed);
    STORE(filed->found_waiter, LOAD(own->found_waiter, relaxed), relaxed);
}

static void file_all(const struct task *task) {
    for (uint32_t i = 0; i < task->wake_up_room; i++)
        file((struct history_wake_up *)task->wake_ups + i);
}

static NOINLINE void evict(struct task *task, struct history_wake_up *entry) {
    file(entry);
    void *page = ++evictions == EVICTIONS ? sys_alloc(SYS_PAGE) : NULL;
    if (!page) return;
    file_all(task);
    task->wake_ups = (uintptr_t)page;
    atomic_signal_fence(memory_order_seq_cst);
    task->wake_up_room = LARGE;
}

static struct history_wake_up *entry_for(const struct task *task, uintptr_t object) {
    return (struct history_wake_up *)task->wake_ups +
           (core_slot(object, LARGE) & (task->wake_up_room - 1));
}

void wake_up_log_note(struct task *task, uintptr_t address, uintptr_t pc, bool found_waiter) {
    uintptr_t object = history_key(address);
    struct history_wake_up *entry = entry_for(task, object);
    uintptr_t before = LOAD(entry->object, relaxed);
    wake_up_log_last = (struct wake_up_log_last){found_waiter ? 0 : object, pc};
    if (before == object && !found_waiter && !LOAD(entry->found_waiter, relaxed) &&
        LOAD(entry->pc, relaxed) == pc)
        return;
    if (before && before != object && task->wake_up_room != LARGE) {
        evict(task, entry);
        entry = entry_for(task, object);
    }
    STORE(entry->object, object, relaxed);
    STORE(entry->pc, pc, relaxed);
    STORE(entry->time, history_now(), relaxed);
    STORE(entry->thread, task->identity.number, relaxed);
    STORE(entry->found_waiter, found_waiter, relaxed);
}

void wake_up_log_start(struct task *task) {
    task->wake_ups = (uintptr_t)first;
    task->wake_up_room = HISTORY_OWN_WAKE_UPS;
}

void wake_up_log_end(struct task *task) {
    file_all(task);
    void *page = task->wake_up_room == LARGE ? (void *)task->wake_ups : NULL;
    task->wake_up_room = HISTORY_OWN_WAKE_UPS;
    atomic_signal_fence(memory_order_seq_cst);
    task->wake_ups = (uintptr_t)first;
    if (page) sys_free(page, SYS_PAGE);
}
