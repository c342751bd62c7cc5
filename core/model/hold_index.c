#include "core/model/hold_index.h"

#include "core/base/hash.h"
#include "core/base/sys.h"

/* Open addressing with linear probing, at most half full. A slot is a position in the holds. It is
 * 0 when empty: that position has the thread's own end, which nobody looks up. */
struct hold_index {
    uint32_t mask;
    uint32_t slots[];
};

static size_t bytes_for(uint32_t mask) {
    return sizeof(struct hold_index) + (mask + (size_t)1) * sizeof(uint32_t);
}

static uint32_t home_of(const struct task *task, uintptr_t lock) {
    return (core_hash(lock) >> 32) & task->hold_index->mask;
}

/* The first slot with this content, on the path of the hold at `position`. */
static uint32_t *slot_with(const struct task *task, uint32_t position, uint32_t content) {
    struct hold_index *index = task->hold_index;
    uint32_t at = home_of(task, hold_at(task, position)->object);
    while (index->slots[at] != content) at = (at + 1) & index->mask;
    return &index->slots[at];
}

bool hold_index_complete(struct task *task) {
    if (!task->hold_index || hold_count(task) > task->hold_index->mask / 2) {
        hold_index_free(task);
        uint32_t mask = UINT32_MAX >> __builtin_clz(hold_count(task) * 2);
        struct hold_index *index = sys_alloc(bytes_for(mask));
        if (!index) return false;
        index->mask = mask;
        task->hold_index = index;
        task->indexed_holds = 1;
    }
    for (; task->indexed_holds < hold_count(task); task->indexed_holds++) {
        *slot_with(task, task->indexed_holds, 0) = task->indexed_holds;
        hold_at(task, task->indexed_holds)->ties |= HOLD_INDEXED;
    }
    return true;
}

uint32_t hold_index_find(const struct task *task, uintptr_t lock, unsigned kinds) {
    const struct hold_index *index = task->hold_index;
    for (uint32_t at = home_of(task, lock); index->slots[at]; at = (at + 1) & index->mask) {
        const struct hold *hold = hold_at(task, index->slots[at]);
        if (hold->object == lock && kinds & KIND_BIT(hold->kind)) return index->slots[at];
    }
    return 0;
}

void hold_index_remove(struct task *task, uint32_t position) {
    struct hold_index *index = task->hold_index;
    uint32_t gap = (uint32_t)(slot_with(task, position, position) - index->slots);
    /* Each later entry whose path crosses the gap moves back into it. */
    for (uint32_t at = (gap + 1) & index->mask; index->slots[at]; at = (at + 1) & index->mask) {
        uint32_t home = home_of(task, hold_at(task, index->slots[at])->object);
        if (((at - home) & index->mask) < ((at - gap) & index->mask)) continue;
        index->slots[gap] = index->slots[at];
        gap = at;
    }
    index->slots[gap] = 0;
    uint32_t last = hold_count(task) - 1;
    if (position != last) {
        *slot_with(task, last, last) = position;
        *hold_at(task, position) = *hold_at(task, last);
    }
    task->indexed_holds = last;
    hold_set_count(task, last);
}

void hold_index_free(struct task *task) {
    struct hold_index *index = task->hold_index;
    task->hold_index = NULL; /* first, for the child of a fork */
    task->indexed_holds = 0;
    if (index) sys_free(index, bytes_for(index->mask));
}
