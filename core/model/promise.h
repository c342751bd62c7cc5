/* Promise records, found by address. A signal handler may call any of this. */
#pragma once

#include "core/model/state.h"

enum { WORD_STATUS_SHIFT = 32, WORD_GENERATION_SHIFT = 35 };

static inline enum promise_status word_status(uint64_t word) {
    return (enum promise_status)(word >> WORD_STATUS_SHIFT & 7);
}

static inline uint32_t word_owner(uint64_t word) { return (uint32_t)word; }

/* The same life of the same record, in another state. */
static inline uint64_t word_with(uint64_t word, enum promise_status status, uint32_t owner) {
    return word >> WORD_GENERATION_SHIFT << WORD_GENERATION_SHIFT |
           (uint64_t)status << WORD_STATUS_SHIFT | owner;
}

static inline promise_ref promise_ref_of(uint32_t index, uint64_t word) {
    return word_with(word, STATUS_FREE, index);
}

static inline struct promise *promise_at(promise_ref ref) {
    return slab_at(&core.promises, (uint32_t)ref, sizeof(struct promise));
}

/* The record's word, or 0 (which reads as FREE) if that life is over or `ref` is none. Pairs with
 * the release in promise_add and the CAS in promise_change. */
static inline uint64_t promise_word(promise_ref ref) {
    if (!ref) return 0;
    uint64_t word = LOAD(promise_at(ref)->word, acquire);
    return promise_ref_of((uint32_t)ref, word) == ref && word_status(word) != STATUS_FREE ? word
                                                                                          : 0;
}

/* The present life of the record at `index`, for scans of the slab. */
static inline promise_ref promise_current(uint32_t index) {
    return promise_ref_of(index, LOAD(promise_at(index)->word, acquire));
}

static inline enum promise_kind promise_kind_of(promise_ref ref) {
    return (enum promise_kind)LOAD(promise_at(ref)->kind, relaxed);
}

static inline uintptr_t promise_object(promise_ref ref) {
    return LOAD(promise_at(ref)->object, relaxed);
}

/* As word_status, but the child of a fork answers for none of the parent's promises. */
static inline enum promise_status promise_status_of(promise_ref ref, uint64_t word) {
    if (word && LOAD(promise_at(ref)->maker, relaxed) < core.first_number &&
        promise_kind_of(ref) == PROMISE_ANNOTATED)
        return STATUS_UNOWNED;
    return word_status(word);
}

/* What a new record starts with. */
struct promise_draft {
    uintptr_t object;
    enum promise_kind kind;
    enum promise_status status;
    uint32_t owner, stamp;
    uint16_t depth;
    site_id made;
};

/* Returns 0 if memory is short. */
promise_ref promise_add(struct task *maker, const struct promise_draft *draft);

/* Fails if the word is no longer `word`. */
bool promise_change(struct task *task, promise_ref ref, uint64_t word, uint64_t next);

/* Settles the record whatever its state. Returns the word that it had, or 0. */
uint64_t promise_remove(struct task *task, promise_ref ref);

/* Stores up to `room` live records of `object` whose kind is in `kinds`, and returns how many
 * it stored. */
size_t promise_find_all(uintptr_t object, unsigned kinds, promise_ref *found, size_t room);

/* Any one of them, or none. */
promise_ref promise_find(uintptr_t object, unsigned kinds);

/* Replaces the contents of `found` with all of them. */
void promise_list_all(uintptr_t object, unsigned kinds, struct array *found);
