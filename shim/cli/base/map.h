/* A hash table from text or numbers to pointers, in an arena. All zeroes is an empty map. */
#pragma once

#include "shim/cli/base/arena.h"

#include <stdint.h>
#include <string.h>

struct map {
    struct htab *table;
};

struct map_key {
    const void *bytes;
    size_t size;
};

static inline struct map_key map_text(const char *text) {
    return (struct map_key){text, strlen(text)};
}

/* A key of one or more numbers. */
#define MAP_NUMBERS(...)                                                                           \
    ((struct map_key){(uint64_t[]){__VA_ARGS__}, sizeof((uint64_t[]){__VA_ARGS__})})

/* Null if the map does not have the key. */
void *map_get(const struct map *map, struct map_key key);

/* Copies the key, and replaces any value that it had. Returns `value`. */
void *map_put(struct arena *arena, struct map *map, struct map_key key, const void *value);
