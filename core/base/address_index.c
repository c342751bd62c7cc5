#include "core/base/address_index.h"

static bool take_slot(struct address_index_cursor *at, uint32_t index) {
    while (at->next < ADDRESS_INDEX_SLOTS) {
        ATOMIC(uint32_t) *slot = &at->bucket->slots[at->next++];
        uint32_t present = LOAD(*slot, relaxed);
        if (!present && CAS(*slot, present, at->tag | index)) return true;
    }
    return false;
}

bool address_index_add(struct address_index *tree, uintptr_t object, uint32_t index) {
    if (index > ADDRESS_INDEX_LAST) return false;
    struct address_index_cursor at = address_index_open(tree, object);
    while (!take_slot(&at, index)) {
        if (address_index_descend(&at)) continue;
        uint32_t none = 0, children = slab_take(&tree->groups, sizeof(struct address_index_group));
        if (!children) return false;
        /* The loser of a race wastes its group, which happens once for a bucket and thread. */
        CAS(at.bucket->children, none, children);
    }
    address_index_remember(&at, object, index);
    return true;
}

/* No other slot holds the same entry, so a shortcut that leads to it is right. */
static bool remove_by_shortcut(const struct address_index_cursor *at, uintptr_t object,
                               uint32_t index) {
    if (address_index_is_small(at->tree)) return false;
    ATOMIC(uint64_t) *shortcut = address_index_shortcut(at->tree, object);
    uint64_t noted = LOAD(*shortcut, acquire); /* pairs with address_index_remember */
    if ((uint32_t)noted != (at->tag | index)) return false;
    STORE(*shortcut, 0, relaxed);
    uint32_t place = noted >> 32;
    ATOMIC(uint32_t) *slot = &address_index_bucket_at(at->tree, place / ADDRESS_INDEX_SLOTS)
                                  ->slots[place % ADDRESS_INDEX_SLOTS];
    if (LOAD(*slot, relaxed) != (uint32_t)noted) return false;
    STORE(*slot, 0, relaxed);
    return true;
}

void address_index_remove(struct address_index *tree, uintptr_t object, uint32_t index) {
    struct address_index_cursor at = address_index_open(tree, object);
    if (remove_by_shortcut(&at, object, index)) return;
    for (uint32_t found; (found = address_index_next(&at));) {
        if (found != index) continue;
        STORE(at.bucket->slots[at.next - 1], 0, relaxed);
        return;
    }
}
