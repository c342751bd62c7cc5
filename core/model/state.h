/* The state of the core, and the hooks through which it reaches its host. */
#pragma once

#include "core/base/address_index.h"
#include "core/base/free_list.h"
#include "core/model/records.h"

enum { CORE_FREE_LISTS = 64, CORE_CONDVAR_MUTEXES = 1024, CORE_LISTED_LOCKS = 2048 };

struct core_hooks {
    /* Need not return. */
    void (*report)(const struct finding *finding);
    /* Whether the lock itself agrees with a hold. For `stamp` see struct hold. */
    bool (*lock_is_held)(uintptr_t lock, enum promise_kind kind, uint32_t stamp);
    /* A change by a running thread may have starved the pool that `worker` belongs to. */
    void (*check_worker)(struct task *worker);
    /* The same for a team, which may also have left its waiters with nobody. */
    void (*check_team)(promise_ref record);
    /* The sleepers of an orphaned promise are to look again. */
    void (*orphaned)(promise_ref promise);
};

/* The host defines it. */
extern const struct core_hooks core_hooks;

struct core {
    struct slab tasks, promises, teams;
    ATOMIC(uint8_t) annotated; /* the program has made a promise */
    /* Memory ran out, so annotations may have been lost: nothing that rests on them is reported. */
    ATOMIC(uint8_t) reduced;
    ATOMIC(uint8_t) has_ownerless;      /* a stranger has unlocked some lock */
    ATOMIC(uint8_t) has_deserted_block; /* some team has had */
    uint32_t first_number;              /* threads with lower numbers ran before the last fork */

    _Alignas(CACHE_LINE) struct free_list free_tasks, free_teams;
    ATOMIC(uint32_t) numbers;
    /* Counts the events that void all hints. See walk.c. */
    _Alignas(CACHE_LINE) ATOMIC(uint64_t) disruptions;

    struct {
        _Alignas(CACHE_LINE) struct free_list list;
    } free_promises[CORE_FREE_LISTS]; /* chosen by address */
    _Alignas(CACHE_LINE) struct address_index by_address;
    struct sites sites;
    /* By hash, mutexes that a condvar wait has used; may be wrong towards true. */
    ATOMIC(uint8_t) condvar_mutexes[CORE_CONDVAR_MUTEXES];
    ATOMIC(uint8_t) listed_locks[CORE_LISTED_LOCKS]; /* the same for locks that have had a record */
};

extern struct core core;

static inline bool core_is_reduced(void) { return LOAD(core.reduced, relaxed); }

/* Call when memory runs out. The first call gives notice. */
void core_reduce(void);

/* As array_grow and array_push, and a failure reduces checking. */
bool core_grow(struct array *array, size_t size);

static inline void *core_push(struct array *array, size_t size) {
    return array->count < array->capacity || core_grow(array, size) ? array_push(array, size)
                                                                    : NULL;
}

/* Pairs with the acquire in walk_suspects. */
static inline void core_disrupt(void) { ADD(core.disruptions, 1, release); }

static inline site_id core_site(const struct call *call) {
    return site_number(&core.sites, call->text, call->pc);
}
