#include "shim/shared/history.h"

struct history history;

void history_file_wake_up(struct history_wake_up *own) {
    uintptr_t object = LOAD(own->object, relaxed);
    struct history_wake_up *filed = &history.wake_ups[history_slot(object, HISTORY_WAKE_UPS)];
    uint64_t time = LOAD(own->time, relaxed);
    if (!object || (LOAD(filed->object, relaxed) == object && LOAD(filed->time, relaxed) > time))
        return;
    STORE(filed->object, object, relaxed);
    STORE(filed->pc, LOAD(own->pc, relaxed), relaxed);
    STORE(filed->time, time, relaxed);
    STORE(filed->thread, LOAD(own->thread, relaxed), relaxed);
    STORE(filed->found_waiter, LOAD(own->found_waiter, relaxed), relaxed);
}
