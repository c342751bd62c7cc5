/* A lock-free stack of the indexes of free items. The items hold the links, so the caller says how
 * to read and write one.
 *
 * The head has an index in its low half and a count of its changes in its high half, so that a pop
 * cannot succeed on a stale link. */
#pragma once

#include "core/base/atomics.h"

#include <stdint.h>

struct free_list {
    ATOMIC(uint64_t) head;
};

static inline uint64_t free_list_next_head(uint64_t head, uint32_t index) {
    return ((head >> 32) + 1) << 32 | index;
}

/* Returns 0 if the list is empty. */
static inline uint32_t free_list_pop(struct free_list *list,
                                     uint32_t (*read_link)(uint32_t index)) {
    uint64_t head = LOAD(list->head, acquire); /* pairs with the CAS in free_list_push */
    for (uint32_t index; (index = (uint32_t)head);) {
        uint32_t next = read_link(index);
        if (CAS(list->head, head, free_list_next_head(head, next))) return index;
    }
    return 0;
}

static inline void free_list_push(struct free_list *list, uint32_t index,
                                  void (*write_link)(uint32_t index, uint32_t next)) {
    uint64_t head = LOAD(list->head, relaxed);
    do write_link(index, (uint32_t)head);
    while (!CAS(list->head, head, free_list_next_head(head, index)));
}
