/* Finds the indexes of promise records by their address. Nothing in it waits, so a thread
 * that is preempted, interrupted by a handler or lost in a fork holds nobody up.
 *
 * The table is a tree of buckets, and the hash of an address names one path from a root downwards.
 * An entry takes the first free slot on its path and stays there until it is removed. Buckets are
 * only ever added. So a reader that scans the path meets every entry that is present throughout. It
 * also meets entries of other addresses and entries that have just gone; the records tell them
 * apart.
 *
 * A long path costs a cache miss at each bucket, so recent entries also have a shortcut. */
#pragma once

#include "hash.h"
#include "slab.h"

#include <stdbool.h>

/* The model checker takes a tiny table, which its few entries are enough to exercise. */
#ifndef TABLE_SLOTS
#define TABLE_SLOTS 15
#define TABLE_ROOT_BITS 7
#define TABLE_SMALL 256 /* broods; a table with no more does without shortcuts */
#endif

/* A slot is some bits of the hash above an index, or 0. */
enum { TABLE_INDEX_BITS = 25, TABLE_LAST_INDEX = (1 << TABLE_INDEX_BITS) - 1, TABLE_FORK_BITS = 2 };

/* The addresses of one region share the start of their path, which then stays in the cache. */
enum { TABLE_REGION_BITS = 12, TABLE_SHARED_TURNS = 3 };

struct table_bucket {
    ATOMIC(uint32_t) slots[TABLE_SLOTS];
    ATOMIC(uint32_t) children; /* in `broods`; written once */
};

struct table_brood {
    struct table_bucket buckets[1 << TABLE_FORK_BITS];
};

/* A shortcut is a slot's place above its entry. It may be stale or overwritten at any time. */
enum { TABLE_SHORTCUTS = 16384 };

struct table {
    struct table_bucket roots[1 << TABLE_ROOT_BITS];
    struct slab broods;
    ATOMIC(uint64_t) shortcuts[TABLE_SHORTCUTS];
};

struct table_cursor {
    struct table *table;
    struct table_bucket *bucket;
    uint64_t turns; /* the hash, rotated so that its top bits choose the next child */
    uint32_t tag;
    uint32_t number; /* of the bucket, counting through the broods; 0 for a root */
    unsigned next;   /* the slot to look at */
};

static inline struct table_cursor table_open(struct table *table, uintptr_t object) {
    uint64_t shared = ~(UINT64_MAX >> (TABLE_ROOT_BITS + TABLE_SHARED_TURNS * TABLE_FORK_BITS));
    uint64_t hash =
        (core_hash(object >> TABLE_REGION_BITS) & shared) | (core_hash(object) & ~shared);
    return (struct table_cursor){table,
                                 &table->roots[hash >> (64 - TABLE_ROOT_BITS)],
                                 hash << TABLE_ROOT_BITS,
                                 (uint32_t)hash & ~TABLE_LAST_INDEX,
                                 0,
                                 0};
}

static inline struct table_bucket *table_bucket_at(struct table *table, uint32_t number) {
    struct table_brood *brood = slab_at(&table->broods, number >> TABLE_FORK_BITS, sizeof *brood);
    return &brood->buckets[number % (1U << TABLE_FORK_BITS)];
}

/* Returns false at the end of the path. Pairs with the CAS in table_add. */
static inline bool table_descend(struct table_cursor *at) {
    uint32_t children = LOAD(at->bucket->children, acquire);
    if (!children) return false;
    uint64_t turn = at->turns >> (64 - TABLE_FORK_BITS);
    at->turns = at->turns << TABLE_FORK_BITS | turn;
    at->number = children << TABLE_FORK_BITS | (uint32_t)turn;
    at->bucket = table_bucket_at(at->table, at->number);
    at->next = 0;
    return true;
}

/* The next index that may be this address's, or 0. Pairs with the CAS in take_slot. */
static inline uint32_t table_next(struct table_cursor *at) {
    do {
        while (at->next < TABLE_SLOTS) {
            uint32_t index = LOAD(at->bucket->slots[at->next], acquire) ^ at->tag;
            at->next++;
            if (index <= TABLE_LAST_INDEX && index) return index;
        }
    } while (table_descend(at));
    return 0;
}

static inline bool table_is_small(struct table *table) {
    return LOAD(table->broods.used, relaxed) <= TABLE_SMALL;
}

/* Neighbouring objects get neighbouring shortcuts, so these take few cache lines and pages. */
static inline ATOMIC(uint64_t) * table_shortcut(struct table *table, uintptr_t object) {
    return &table->shortcuts[(object / 32 + (object >> 19) * 67) % TABLE_SHORTCUTS];
}

/* Notes the slot that the cursor has just passed. Pairs with table_recall. */
static inline void table_remember(const struct table_cursor *at, uintptr_t object, uint32_t index) {
    if (!at->number || table_is_small(at->table)) return;
    uint64_t place = at->number * TABLE_SLOTS + at->next - 1;
    STORE(*table_shortcut(at->table, object), place << 32 | at->tag | index, release);
}

/* The index in the address's shortcut, which is a guess like any other; or 0. */
static inline uint32_t table_recall(const struct table_cursor *at, uintptr_t object) {
    if (table_is_small(at->table)) return 0;
    uint64_t shortcut = LOAD(*table_shortcut(at->table, object), acquire);
    uint32_t index = (uint32_t)shortcut ^ at->tag;
    return index <= TABLE_LAST_INDEX ? index : 0;
}

/* Returns false if memory is short, or the index is past TABLE_LAST_INDEX. */
bool table_add(struct table *table, uintptr_t object, uint32_t index);

/* Only one thread may remove an entry, and only after table_add has returned. */
void table_remove(struct table *table, uintptr_t object, uint32_t index);
