/* A growing list of pointers to objects of one type. All zeroes is an empty list. */
#pragma once

#include "shim/cli/base/arena.h"

#include <stdbool.h>

struct list {
    void **items;
    size_t count, room;
};

/* NOLINTBEGIN(bugprone-macro-parentheses): `type` and `item` are parts of declarations */

/* As in: typedef LIST(struct point) point_list; */
#define LIST(type)                                                                                 \
    union {                                                                                        \
        struct list untyped;                                                                       \
        struct {                                                                                   \
            type **items;                                                                          \
            size_t count;                                                                          \
        };                                                                                         \
    }

/* A loop that declares `item`. The list must not grow meanwhile. */
#define FOR_EACH(item, list)                                                                       \
    for (__typeof__(*(list).items) *item##_slot = (list).items, item = NULL;                       \
         item##_slot && item##_slot < (list).items + (list).count && (item = *item##_slot);        \
         item##_slot++)

/* NOLINTEND(bugprone-macro-parentheses) */

/* Appends `item`, which is not null, and returns it. With a null arena the list is on the heap, and
 * needs list_free. */
#define LIST_ADD(arena, list, item)                                                                \
    (*(__typeof__((list).items))list_extend(arena, &(list).untyped) = (item))

/* The item at this position, or null if there is none. */
#define LIST_AT(list, position) ((size_t)(position) < (list).count ? (list).items[position] : NULL)

/* Returns the place for a new last item. */
void **list_extend(struct arena *arena, struct list *list);

void list_free(struct list *list);
