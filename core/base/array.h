/* A growing array for one thread, which needs no malloc. It may start in a small array of the
 * caller's, and moves to pages of its own when that is full. All zeroes is an empty array. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct array {
    union {
        void *items;
        char *bytes;
    };
    uint32_t count, capacity;
    uint32_t pages; /* its own, to free */
    bool failed;    /* it could not grow, so something is missing */
};

#define ARRAY_OVER(storage)                                                                        \
    ((struct array){.items = (storage), .capacity = sizeof(storage) / sizeof *(storage)})

/* Makes room for at least `more` items beyond its capacity. Returns false if memory is short. */
bool array_grow(struct array *array, size_t size, size_t more);
void array_free(struct array *array);

/* Returns `count` new items at the end, which are not cleared, or null if memory is short. Earlier
 * pointers into the array go stale. */
static inline void *array_extend(struct array *array, size_t size, size_t count) {
    size_t room = array->capacity - array->count;
    if (count > room && !array_grow(array, size, count - room)) return NULL;
    array->count += (uint32_t)count;
    return array->items ? array->bytes + (array->count - count) * size : NULL;
}

static inline void *array_push(struct array *array, size_t size) {
    return array_extend(array, size, 1);
}
