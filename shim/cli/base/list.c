#include "shim/cli/base/list.h"

#include <stdlib.h>
#include <string.h>

void **list_extend(struct arena *arena, struct list *list) {
    if (list->count == list->room) {
        list->room = list->room ? 2 * list->room : 2;
        size_t size = list->room * sizeof *list->items;
        void **items = arena ? arena_alloc(arena, size) : arena_checked_malloc(size);
        if (list->count) memcpy(items, list->items, list->count * sizeof *items);
        if (!arena) free(list->items);
        list->items = items;
    }
    return &list->items[list->count++];
}

void list_free(struct list *list) {
    free(list->items);
    *list = (struct list){0};
}
