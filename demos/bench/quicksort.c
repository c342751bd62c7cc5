/* QSort: a sequential partition, then a task for each side, all in one group. */
#include "bench.h"

enum { LEAF = 16 };
static const size_t lengths[] = {2000, 1000000};

struct range {
    uint32_t *items;
    size_t length;
    vow_finish *finish;
};

static int compare(const void *left, const void *right) {
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

/* Returns the length of the lower side. Neither side is empty. */
static size_t partition(uint32_t *items, size_t length) {
    uint32_t pivot = items[(length - 1) / 2];
    for (size_t low = 0, high = length - 1;; low++, high--) {
        while (items[low] < pivot) low++;
        while (items[high] > pivot) high--;
        if (low >= high) return high + 1;
        uint32_t item = items[low];
        items[low] = items[high];
        items[high] = item;
    }
}

static void sort_task(void *argument);

static void spawn_sort(struct range range) {
    struct range *copy = allocate(1, sizeof *copy);
    *copy = range;
    spawn(range.finish, sort_task, copy, NULL);
}

static void sort_task(void *argument) {
    struct range range = *(struct range *)argument;
    free(argument);
    if (range.length <= LEAF) {
        qsort(range.items, range.length, sizeof *range.items, compare);
        return;
    }
    size_t lower = partition(range.items, range.length);
    spawn_sort((struct range){range.items, lower, range.finish});
    spawn_sort((struct range){range.items + lower, range.length - lower, range.finish});
}

static uint64_t sort(size_t length, bool in_parallel) {
    uint32_t *items = allocate(length, sizeof *items);
    for (size_t i = 0; i < length; i++) items[i] = (uint32_t)mix(3, i);
    if (in_parallel) {
        vow_finish finish = {0};
        spawn_sort((struct range){items, length, &finish});
        await_all(&finish);
    } else {
        qsort(items, length, sizeof *items, compare);
    }
    uint64_t digest = mix_bytes(0, items, length * sizeof *items);
    free(items);
    return digest;
}

static uint64_t parallel(enum size size) { return sort(lengths[size], true); }
static uint64_t sequential(enum size size) { return sort(lengths[size], false); }

const struct workload quicksort = {"qsort", parallel, sequential};
