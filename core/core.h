/* The state of the core, and the hooks through which it reaches its host. */
#pragma once

#include "records.h"
#include "table.h"

enum { CORE_FREE_LISTS = 64, CORE_COND_MARKS = 1024 };

struct finding;

struct core_hooks {
    /* Need not return. */
    void (*report)(const struct finding *finding);
    /* Whether the lock itself agrees with a hold. `mark` is the holder's tid, or the mark of a
     * reader's hold. `fate` is the holder's. */
    bool (*lock_is_held)(uintptr_t lock, enum promise_kind kind, uint32_t mark,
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

    _Alignas(CACHE_LINE) ATOMIC(uint64_t) free_tasks;
    ATOMIC(uint32_t) numbers;
    /* Counts the events that void all hints. See walk.c. */
    _Alignas(CACHE_LINE) ATOMIC(uint64_t) disruptions;

    struct {
        _Alignas(CACHE_LINE) ATOMIC(uint64_t) head;
    } free_promises[CORE_FREE_LISTS]; /* chosen by address */
    _Alignas(CACHE_LINE) struct table table;
    struct sites sites;
    /* By hash, mutexes that a condvar wait has used; may be wrong towards true. */
    ATOMIC(uint8_t) cond_marks[CORE_COND_MARKS];
};

extern struct core core;

static inline bool core_is_reduced(void) { return LOAD(core.reduced, relaxed); }

/* Call when memory runs out. The first call gives notice. */
void core_reduce(void);

/* Pairs with the acquire in walk_suspects. */
static inline void core_disrupt(void) { ADD(core.disruptions, 1, release); }

static inline site_id core_site(const struct call *call) {
    return site_number(&core.sites, call->text, call->pc);
}
