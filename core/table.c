#include "table.h"

static bool take_slot(struct table_cursor *at, uint32_t index) {
    while (at->next < TABLE_SLOTS) {
        ATOMIC(uint32_t) *slot = &at->bucket->slots[at->next++];
        uint32_t present = LOAD(*slot, relaxed);
        if (!present && CAS(*slot, present, at->tag | index)) return true;
    }
    return false;
}

bool table_add(struct table *table, uintptr_t object, uint32_t index) {
    if (index > TABLE_LAST_INDEX) return false;
    struct table_cursor at = table_open(table, object);
    while (!take_slot(&at, index)) {
        if (table_descend(&at)) continue;
        uint32_t none = 0, children = slab_take(&table->broods, sizeof(struct table_brood));
        if (!children) return false;
        /* The loser of a race wastes its brood, which happens once for a bucket and thread. */
        CAS(at.bucket->children, none, children);
    }
    table_remember(&at, object, index);
    return true;
}

/* No other slot holds the same entry, so a shortcut that leads to it is right. */
static bool remove_by_shortcut(const struct table_cursor *at, uintptr_t object, uint32_t index) {
    if (table_is_small(at->table)) return false;
    ATOMIC(uint64_t) *shortcut = table_shortcut(at->table, object);
    uint64_t noted = LOAD(*shortcut, acquire); /* pairs with table_remember */
    if ((uint32_t)noted != (at->tag | index)) return false;
    STORE(*shortcut, 0, relaxed);
    uint32_t place = noted >> 32;
    ATOMIC(uint32_t) *slot =
        &table_bucket_at(at->table, place / TABLE_SLOTS)->slots[place % TABLE_SLOTS];
    if (LOAD(*slot, relaxed) != (uint32_t)noted) return false;
    STORE(*slot, 0, relaxed);
    return true;
}

void table_remove(struct table *table, uintptr_t object, uint32_t index) {
    struct table_cursor at = table_open(table, object);
    if (remove_by_shortcut(&at, object, index)) return;
    for (uint32_t found; (found = table_next(&at));) {
        if (found != index) continue;
        STORE(at.bucket->slots[at.next - 1], 0, relaxed);
        return;
    }
}
