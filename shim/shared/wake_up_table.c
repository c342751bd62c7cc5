#include "shim/shared/wake_up_table.h"

#include <string.h>

/* The entry for this object, or the empty one where it belongs. */
static struct recent_wake_up *entry_for(const struct wake_up_table *table, uintptr_t object) {
    struct recent_wake_up *entries = table->entries.items;
    uint32_t at = core_slot(object, table->entries.count);
    while (entries[at].object && entries[at].object != object) at = (at + 1) % table->entries.count;
    return &entries[at];
}

static void keep_latest(struct wake_up_table *table, const struct remote *remote,
                        const struct recent_wake_up *from, unsigned count) {
    struct recent_wake_up some[RECENT_OWN_WAKE_UPS];
    for (unsigned at = 0; at < count && remote_peek(remote, from + at, some, sizeof some);
         at += RECENT_OWN_WAKE_UPS)
        for (int i = 0; i < RECENT_OWN_WAKE_UPS; i++)
            if (some[i].object && some[i].time >= entry_for(table, some[i].object)->time)
                memcpy(entry_for(table, some[i].object), &some[i], sizeof *some);
}

static uint32_t room_of(const struct task *task) {
    return task->tid && task->wake_up_room <= RECENT_WAKE_UPS ? task->wake_up_room : 0;
}

void wake_up_table_read(struct wake_up_table *table, struct remote *remote) {
    struct task task;
    size_t most = RECENT_WAKE_UPS;
    for (uint32_t index = 1; remote_task(remote, index, &task); index++) most += room_of(&task);
    if (!array_extend(&table->entries, sizeof(struct recent_wake_up), 2 * most)) return;
    keep_latest(table, remote, remote->root.recent->wake_ups, RECENT_WAKE_UPS);
    most -= RECENT_WAKE_UPS;
    for (uint32_t index = 1; remote_task(remote, index, &task) && room_of(&task) <= most; index++) {
        keep_latest(table, remote, (const struct recent_wake_up *)task.wake_ups, room_of(&task));
        most -= room_of(&task);
    }
}

const struct recent_wake_up *wake_up_table_find(const struct wake_up_table *table,
                                                uintptr_t object) {
    const struct recent_wake_up *entry = table->entries.count ? entry_for(table, object) : NULL;
    return entry && entry->object ? entry : NULL;
}
