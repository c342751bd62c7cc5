/* Finds the indexes of promise records by their address. Nothing in it waits, so a thread
 * that is preempted, interrupted by a handler or lost in a fork holds nobody up.
 *
 * It is a tree of buckets, and the hash of an address names one path from a root downwards.
 * An entry takes the first free slot on its path and stays there until it is removed. Buckets are
 * only ever added. So a reader that scans the path meets every entry that is present throughout. It
 * also meets entries of other addresses and entries that have just gone; the records tell them
 * apart. An address with more than 15 records at once, such as an rwlock held by that many waiting
 * threads, lengthens its path for good, by about 17 bytes for each.
 *
 * A long path costs a cache miss at each bucket, so recent entries also have a shortcut. */
#pragma once

#include "core/base/hash.h"
#include "core/base/slab.h"

#include <stdbool.h>

/* The model checker takes a tiny tree, which its few entries are enough to exercise. */
#ifndef ADDRESS_INDEX_SLOTS
#define ADDRESS_INDEX_SLOTS 15
#define ADDRESS_INDEX_ROOT_BITS 7
#define ADDRESS_INDEX_SMALL 256 /* groups; a tree with no more does without shortcuts */
#endif

/* A slot has part of the hash in its high bits and an index in its low bits, or is 0. */
enum {
    ADDRESS_INDEX_BITS = 25,
    ADDRESS_INDEX_LAST = (1 << ADDRESS_INDEX_BITS) - 1,
    ADDRESS_INDEX_CHILD_BITS = 2
};

/* The addresses of one region share the start of their path, which then stays in the cache. */
enum { ADDRESS_INDEX_REGION_BITS = 12, ADDRESS_INDEX_SHARED_LEVELS = 3 };

struct address_index_bucket {
    ATOMIC(uint32_t) slots[ADDRESS_INDEX_SLOTS];
    ATOMIC(uint32_t) children; /* in `groups`; written once */
};

/* The children of one bucket. */
struct address_index_group {
    struct address_index_bucket buckets[1 << ADDRESS_INDEX_CHILD_BITS];
};

/* A shortcut has a slot's place in its high half and its entry in its low half. It may be stale or
 * overwritten at any time. */
enum { ADDRESS_INDEX_SHORTCUTS = 16384 };

struct address_index {
    struct address_index_bucket roots[1 << ADDRESS_INDEX_ROOT_BITS];
    struct slab groups;
    ATOMIC(uint64_t) shortcuts[ADDRESS_INDEX_SHORTCUTS];
};

struct address_index_cursor {
    struct address_index *tree;
    struct address_index_bucket *bucket;
    uint64_t path; /* the hash, rotated so that its top bits choose the next child */
    uint32_t tag;
    uint32_t number; /* of the bucket, counting through the groups; 0 for a root */
    unsigned next;   /* the slot to look at */
};

static inline struct address_index_cursor address_index_open(struct address_index *tree,
                                                             uintptr_t object) {
    uint64_t shared = ~(UINT64_MAX >> (ADDRESS_INDEX_ROOT_BITS +
                                       ADDRESS_INDEX_SHARED_LEVELS * ADDRESS_INDEX_CHILD_BITS));
    uint64_t hash =
        (core_hash(object >> ADDRESS_INDEX_REGION_BITS) & shared) | (core_hash(object) & ~shared);
    return (struct address_index_cursor){tree,
                                         &tree->roots[hash >> (64 - ADDRESS_INDEX_ROOT_BITS)],
                                         hash << ADDRESS_INDEX_ROOT_BITS,
                                         (uint32_t)hash & ~ADDRESS_INDEX_LAST,
                                         0,
                                         0};
}

static inline struct address_index_bucket *address_index_bucket_at(struct address_index *tree,
                                                                   uint32_t number) {
    struct address_index_group *group =
        slab_at(&tree->groups, number >> ADDRESS_INDEX_CHILD_BITS, sizeof *group);
    return &group->buckets[number % (1U << ADDRESS_INDEX_CHILD_BITS)];
}

/* Returns false at the end of the path. Pairs with the CAS in address_index_add. */
static inline bool address_index_descend(struct address_index_cursor *at) {
    uint32_t children = LOAD(at->bucket->children, acquire);
    if (!children) return false;
    uint64_t child = at->path >> (64 - ADDRESS_INDEX_CHILD_BITS);
    at->path = at->path << ADDRESS_INDEX_CHILD_BITS | child;
    at->number = children << ADDRESS_INDEX_CHILD_BITS | (uint32_t)child;
    at->bucket = address_index_bucket_at(at->tree, at->number);
    at->next = 0;
    return true;
}

/* The next index that may be this address's, or 0. Pairs with the CAS in take_slot. */
static inline uint32_t address_index_next(struct address_index_cursor *at) {
    do {
        while (at->next < ADDRESS_INDEX_SLOTS) {
            uint32_t index = LOAD(at->bucket->slots[at->next], acquire) ^ at->tag;
            at->next++;
            if (index <= ADDRESS_INDEX_LAST && index) return index;
        }
    } while (address_index_descend(at));
    return 0;
}

static inline bool address_index_is_small(struct address_index *tree) {
    return LOAD(tree->groups.used, relaxed) <= ADDRESS_INDEX_SMALL;
}

/* Neighbouring objects get neighbouring shortcuts, so these take few cache lines and pages. */
static inline ATOMIC(uint64_t) *
    address_index_shortcut(struct address_index *tree, uintptr_t object) {
    return &tree->shortcuts[(object / 32 + (object >> 19) * 67) % ADDRESS_INDEX_SHORTCUTS];
}

/* Notes the slot that the cursor has just passed. Pairs with address_index_recall. */
static inline void address_index_remember(const struct address_index_cursor *at, uintptr_t object,
                                          uint32_t index) {
    if (!at->number || address_index_is_small(at->tree)) return;
    uint64_t place = at->number * ADDRESS_INDEX_SLOTS + at->next - 1;
    STORE(*address_index_shortcut(at->tree, object), place << 32 | at->tag | index, release);
}

/* The index in the address's shortcut, which is a guess like any other; or 0. */
static inline uint32_t address_index_recall(const struct address_index_cursor *at,
                                            uintptr_t object) {
    if (address_index_is_small(at->tree)) return 0;
    uint64_t shortcut = LOAD(*address_index_shortcut(at->tree, object), acquire);
    uint32_t index = (uint32_t)shortcut ^ at->tag;
    return index <= ADDRESS_INDEX_LAST ? index : 0;
}

/* Returns false if memory is short, or the index is past ADDRESS_INDEX_LAST. */
bool address_index_add(struct address_index *tree, uintptr_t object, uint32_t index);

/* Only one thread may remove an entry, and only after address_index_add has returned. */
void address_index_remove(struct address_index *tree, uintptr_t object, uint32_t index);
