/* A growing array for one thread. It may start in a small array of the caller's,
 * and moves to pages of its own when that is full. All zeroes is an empty list. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct list {
    void *items;
    uint32_t count, capacity;
    size_t mapped; /* bytes to free */
};

#define LIST_OVER(array) ((struct list){array, 0, sizeof(array) / sizeof *(array), 0})

bool list_grow(struct list *list, size_t size);
void list_free(struct list *list);

/* Returns the new last item, which is not cleared, or null if memory is short. */
static inline void *list_push(struct list *list, size_t size) {
    if (list->count == list->capacity && !list_grow(list, size)) return NULL;
    return (char *)list->items + list->count++ * size;
}
