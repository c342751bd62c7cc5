/* A record is entered in the table while it is still FREE, and comes alive with one store to its
 * word. Settling is one CAS on that word, and its winner takes the record out of the table and puts
 * it on a free list. All of it is lock-free. A thread that a fork catches between two of these
 * steps costs the child one record. */
#include "promise.h"

#include "task.h"

static ATOMIC(uint64_t) * free_list_of(uintptr_t object) {
    return &core.free_promises[(core_hash(object) >> 32) % CORE_FREE_LISTS].head;
}

static uint32_t take_record(ATOMIC(uint64_t) * list) {
    uint64_t head = LOAD(*list, acquire); /* pairs with the CAS in recycle */
    for (uint32_t index; (index = (uint32_t)head);) {
        uint32_t next = word_owner(LOAD(promise_at(index)->word, relaxed));
        if (CAS(*list, head, slab_next_head(head, next))) return index;
    }
    return slab_take(&core.promises, sizeof(struct promise));
}

static void recycle(ATOMIC(uint64_t) * list, uint32_t index, uint64_t word) {
    uint64_t head = LOAD(*list, relaxed);
    do {
        STORE(promise_at(index)->word, word_with(word, STATUS_FREE, (uint32_t)head), release);
    } while (!CAS(*list, head, slab_next_head(head, index)));
}

promise_ref promise_add(struct task *maker, const struct promise_draft *draft) {
    uint32_t index = take_record(free_list_of(draft->object));
    if (!index || !table_add(&core.table, draft->object, index)) {
        if (index)
            recycle(free_list_of(draft->object), index, LOAD(promise_at(index)->word, relaxed));
        core_reduce();
        return 0;
    }
    struct promise *promise = promise_at(index);
    FENCE(release); /* pairs with match: whoever sees these fields sees the last life end
                     */
    STORE(promise->object, draft->object, relaxed);
    STORE(promise->kind, draft->kind, relaxed);
    STORE(promise->detail, draft->detail, relaxed);
    STORE(promise->maker, maker->identity.number, relaxed);
    STORE(promise->flagged, 0, relaxed);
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
        table_remove(&core.table, object, (uint32_t)ref);
        recycle(free_list_of(object), (uint32_t)ref, next);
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
    struct table_cursor at = table_open(&core.table, object);
    uint32_t index = table_recall(&at, object);
    promise_ref ref = index ? match(index, object, kinds) : 0;
    while (!ref && (index = table_next(&at)))
        if ((ref = match(index, object, kinds))) table_remember(&at, object, index);
    return ref;
}

size_t promise_find_all(uintptr_t object, unsigned kinds, promise_ref *found, size_t room) {
    struct table_cursor at = table_open(&core.table, object);
    size_t count = 0;
    for (uint32_t index; count < room && (index = table_next(&at));)
        if ((found[count] = match(index, object, kinds))) count++;
    return count;
}

void promise_list_all(uintptr_t object, unsigned kinds, struct list *found) {
    do {
        found->count = (uint32_t)promise_find_all(object, kinds, found->items, found->capacity);
    } while (found->count == found->capacity && list_grow(found, sizeof(promise_ref)));
}
