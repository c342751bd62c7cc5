/* A record is entered in the address index while it is still FREE, and comes alive with one store
 * to its word. Settling is one CAS on that word, and its winner takes the record out of the index
 * and puts it on a free list. All of it is lock-free. A thread that a fork catches between two of
 * these steps costs the child one record. */
#include "core/model/promise.h"

#include "core/model/task.h"

static struct free_list *free_list_of(uintptr_t object) {
    return &core.free_promises[(core_hash(object) >> 32) % CORE_FREE_LISTS].list;
}

static uint32_t read_link(uint32_t index) {
    return word_owner(LOAD(promise_at(index)->word, relaxed));
}

static void write_link(uint32_t index, uint32_t next) {
    uint64_t word = LOAD(promise_at(index)->word, relaxed);
    STORE(promise_at(index)->word, word_with(word, STATUS_FREE, next), release);
}

promise_ref promise_add(struct task *maker, const struct promise_draft *draft) {
    uint32_t index = free_list_pop(free_list_of(draft->object), read_link);
    if (!index) index = slab_take(&core.promises, sizeof(struct promise));
    if (!index || !address_index_add(&core.by_address, draft->object, index)) {
        if (index) free_list_push(free_list_of(draft->object), index, write_link);
        core_reduce();
        return 0;
    }
    struct promise *promise = promise_at(index);
    FENCE(release); /* pairs with match: who sees these fields sees the last life end */
    STORE(promise->object, draft->object, relaxed);
    STORE(promise->kind, draft->kind, relaxed);
    STORE(promise->stamp, draft->stamp, relaxed);
    STORE(promise->maker, maker->identity.number, relaxed);
    STORE(promise->awaited, 0, relaxed);
    promise->depth = draft->depth;
    promise->offered = false;
    promise->made = draft->made;
    promise->moved = 0;
    uint64_t word = word_with(LOAD(promise->word, relaxed), draft->status, draft->owner);
    STORE(promise->word, word, release);
    return promise_ref_of(index, word);
}

bool promise_change(struct task *task, promise_ref ref, uint64_t word, uint64_t next) {
    if (!CAS(promise_at(ref)->word, word, next)) return false;
    /* Hints assume that a promise stays as it is while its owner waits. */
    if (word_status(word) == STATUS_OWNED &&
        (!task || word_owner(word) != task->index || task_is_waiting(task)))
        core_disrupt();
    return true;
}

uint64_t promise_remove(struct task *task, promise_ref ref) {
    for (uint64_t word; (word = promise_word(ref));) {
        uint64_t next = word_with(word, STATUS_FREE, 0) + ((uint64_t)1 << WORD_GENERATION_SHIFT);
        if (!promise_change(task, ref, word, next)) continue;
        uintptr_t object = promise_object(ref);
        address_index_remove(&core.by_address, object, (uint32_t)ref);
        free_list_push(free_list_of(object), (uint32_t)ref, write_link);
        return word;
    }
    return 0;
}

static inline promise_ref match(uint32_t index, uintptr_t object, unsigned kinds) {
    struct promise *promise = promise_at(index);
    uint64_t word = LOAD(promise->word, acquire);
    if (word_status(word) == STATUS_FREE || LOAD(promise->object, relaxed) != object ||
        !(kinds & KIND_BIT(LOAD(promise->kind, relaxed))))
        return 0;
    FENCE(acquire); /* those fields belong to this life if it still goes on */
    promise_ref ref = promise_ref_of(index, word);
    return promise_ref_of(index, LOAD(promise->word, relaxed)) == ref ? ref : 0;
}

promise_ref promise_find(uintptr_t object, unsigned kinds) {
    struct address_index_cursor at = address_index_open(&core.by_address, object);
    uint32_t index = address_index_recall(&at, object);
    promise_ref ref = index ? match(index, object, kinds) : 0;
    while (!ref && (index = address_index_next(&at)))
        if ((ref = match(index, object, kinds))) address_index_remember(&at, object, index);
    return ref;
}

size_t promise_find_all(uintptr_t object, unsigned kinds, promise_ref *found, size_t room) {
    struct address_index_cursor at = address_index_open(&core.by_address, object);
    size_t count = 0;
    for (uint32_t index; count < room && (index = address_index_next(&at));)
        if ((found[count] = match(index, object, kinds))) count++;
    return count;
}

void promise_list_all(uintptr_t object, unsigned kinds, struct array *found) {
    do {
        found->count = (uint32_t)promise_find_all(object, kinds, found->items, found->capacity);
    } while (found->count == found->capacity && core_grow(found, sizeof(promise_ref)));
}
