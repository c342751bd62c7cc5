#include "list.h"

#include "core.h"
#include "sys.h"

#include <string.h>

bool list_grow(struct list *list, size_t size) {
    struct list old = *list;
    size_t bytes = old.mapped ? 2 * old.mapped : SYS_PAGE;
    while (bytes / size <= old.capacity) bytes *= 2;
    void *items = bytes / size <= UINT32_MAX ? sys_alloc(bytes) : NULL;
    if (!items) {
        core_reduce();
        return false;
    }
    if (old.count) memcpy(items, old.items, old.count * size);
    /* The old array goes last: the child of a fork reads the lists of threads caught in here. */
    list->items = items;
    list->capacity = (uint32_t)(bytes / size);
    list->mapped = bytes;
    list_free(&old);
    return true;
}

void list_free(struct list *list) {
    struct list old = *list;
    *list = (struct list){0};
    if (old.mapped) sys_free(old.items, old.mapped);
}
