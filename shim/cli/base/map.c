#include "shim/cli/base/map.h"

#include <libiberty/hashtab.h>

struct entry {
    struct map_key key; /* first, so that a key serves as an entry in a search */
    const void *value;
};

static hashval_t hash_of(const void *entry) {
    const struct map_key *key = entry;
    return iterative_hash(key->bytes, key->size, 0);
}

static int have_same_key(const void *one, const void *other) {
    const struct map_key *first = one, *second = other;
    return first->size == second->size && !memcmp(first->bytes, second->bytes, first->size);
}

static void *allocate(void *arena, size_t count, size_t size) {
    return arena_alloc(arena, count * size);
}

void *map_get(const struct map *map, struct map_key key) {
    const struct entry *entry = map->table ? htab_find(map->table, &key) : NULL;
    return entry ? (void *)entry->value : NULL;
}

void *map_put(struct arena *arena, struct map *map, struct map_key key, const void *value) {
    if (!map->table)
        map->table = htab_create_alloc_ex(0, hash_of, have_same_key, NULL, arena, allocate, NULL);
    *htab_find_slot(map->table, &key, INSERT) =
        ARENA_NEW(arena, struct entry, {arena_copy(arena, key.bytes, key.size), key.size}, value);
    return (void *)value;
}
