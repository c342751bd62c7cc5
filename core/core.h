/* The state of the core, and the hooks through which it reaches its host. */
#pragma once

#include "records.h"
#include "slab.h"

#ifndef CORE_SHARD_BITS
#define CORE_SHARD_BITS 6
#endif

enum { SHARD_FIRST_BITS = 3, SHARD_SIZES = 24, CORE_COND_MARKS = 1024 };

/* One part of the table from addresses to promise records. See promise.c. */
struct shard {
    _Alignas(CACHE_LINE) ATOMIC(uint32_t) locked;
    ATOMIC(uint32_t) version; /* odd while it is rebuilt; moves on before any record is reused */
    ATOMIC(uint32_t) size;    /* which array of buckets is in use: 0 is `first` */
    uint32_t count, free;     /* under the lock */
    ATOMIC(uint32_t) first[1 << SHARD_FIRST_BITS];
};

struct finding;

struct core_hooks {
    /* Need not return. */
    void (*report)(const struct finding *finding);
    /* Whether the lock itself agrees that thread `tid` holds it. `fate` is that thread's. */
    bool (*lock_is_held)(uintptr_t lock, enum promise_kind kind, uint32_t tid,
                         enum thread_fate fate);
    /* A change by a running thread may have starved the pool that `worker` belongs to. */
    void (*check_worker)(struct task *worker);
    /* The sleepers of an orphaned promise are to look again. */
    void (*orphaned)(promise_ref promise);
};

struct core {
    const struct core_hooks *hooks;
    struct slab tasks, promises;
    ATOMIC(uint8_t) annotated; /* the program has made a promise */
    /* Memory ran out, so annotations may have been lost: nothing that rests on them is reported. */
    ATOMIC(uint8_t) reduced;
    uint32_t first_number; /* threads with lower numbers ran before the last fork */

    _Alignas(CACHE_LINE) ATOMIC(uint64_t) free_tasks; /* a tag above an index */
    ATOMIC(uint32_t) numbers;
    /* Counts the events that void all hints. See walk.c. */
    _Alignas(CACHE_LINE) ATOMIC(uint64_t) disruptions;

    struct shard shards[1 << CORE_SHARD_BITS];
    /* By hash, mutexes that a condvar wait has used; may be wrong towards true. */
    ATOMIC(uint8_t) cond_marks[CORE_COND_MARKS];
    ATOMIC(uintptr_t) buckets[SHARD_SIZES][1 << CORE_SHARD_BITS]; /* each written once */
};

extern struct core core;

static inline bool core_is_reduced(void) { return LOAD(core.reduced, relaxed); }

/* Call when memory runs out. The first call gives notice. */
void core_reduce(void);

/* Pairs with the acquire in walk_suspects. */
static inline void core_disrupt(void) { ADD(core.disruptions, 1, release); }

static inline uint64_t core_hash(uint64_t value) {
    value *= 0x9e3779b97f4a7c15U;
    return (value ^ value >> 32) * 0xd6e8feb86659fd93U;
}
