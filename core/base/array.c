#include "core/base/array.h"

#include "core/base/sys.h"

#include <string.h>

bool array_grow(struct array *array, size_t size, size_t more) {
    struct array old = *array;
    size_t pages = old.pages ? 2 * (size_t)old.pages : 1;
    while (pages * SYS_PAGE / size < old.capacity + more) pages *= 2;
    size_t capacity = pages * SYS_PAGE / size;
    void *items = capacity <= UINT32_MAX ? sys_alloc(pages * SYS_PAGE) : NULL;
    if (!items) {
        array->failed = true;
        return false;
    }
    if (old.count) memcpy(items, old.items, old.count * size);
    /* The old pages go last: the child of a fork reads the arrays of threads caught in here. */
    array->items = items;
    array->capacity = (uint32_t)capacity;
    array->pages = (uint32_t)pages;
    array_free(&old);
    return true;
}

void array_free(struct array *array) {
    struct array old = *array;
    *array = (struct array){0};
    if (old.pages) sys_free(old.items, (size_t)old.pages * SYS_PAGE);
}
