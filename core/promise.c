/* The table is a set of shards, each a chained hash table that grows by itself.
 *
 * - Adding a record takes its shard's lock. Nothing else waits for one.
 * - Settling is one CAS on the record's word. The dead record is unlinked if the lock happens to be
 *   free, and otherwise by the next sweep of its bucket or the next rebuild.
 * - Readers take no lock. Records and bucket arrays stay mapped for ever, and a shard's version
 *   moves on before an unlinked record changes, so a reader that sees one version throughout has
 *   walked a true chain.
 * - Chains are whole after every single store, except in a rebuild, which blocks signals. So a
 *   handler can read and settle whatever it has interrupted. */
#include "promise.h"

#include "sys.h"
#include "task.h"

/* Neighbouring objects share a shard and get neighbouring buckets, which keeps arrays of promises
 * in few cache lines. */
enum { REGION_BITS = 9, GRAIN_BITS = 3, PATIENCE = 64, REBUILD_PATIENCE = 1000 };

typedef ATOMIC(uint32_t) link;

static uint64_t region_hash(uintptr_t object) { return core_hash(object >> REGION_BITS); }

static struct shard *shard_of(uintptr_t object) {
    return &core.shards[(region_hash(object) >> 56) & ((1U << CORE_SHARD_BITS) - 1)];
}

/* Past the inline buckets, the smallest array is a page. */
static uint32_t bucket_count(uint32_t size) {
    return size ? (uint32_t)(SYS_PAGE / sizeof(link)) << (size - 1) : 1U << SHARD_FIRST_BITS;
}

static link *buckets_of(struct shard *shard, uint32_t size) {
    return size ? (link *)LOAD(core.buckets[size][shard - core.shards], relaxed) : shard->first;
}

static link *bucket_of(struct shard *shard, uintptr_t object) {
    uint32_t size = LOAD(shard->size, acquire); /* pairs with the release in rebuild */
    uint64_t spread = (region_hash(object) >> 24) + (object >> GRAIN_BITS);
    return &buckets_of(shard, size)[spread & (bucket_count(size) - 1)];
}

static bool try_lock(struct shard *shard) { return !SWAP(shard->locked, 1, acquire); }

static void unlock(struct shard *shard) { STORE(shard->locked, 0, release); }

static bool is_dead(uint32_t index) {
    return word_status(LOAD(promise_at(index)->word, acquire)) == STATUS_FREE;
}

/* The release orders unlinking before the new version, and the fence orders the new version before
 * whatever changes next. They pair with the acquires in promise_find_all. */
static void advance(struct shard *shard, uint32_t by) {
    STORE(shard->version, LOAD(shard->version, relaxed) + by, release);
    FENCE(release);
}

static void recycle(struct shard *shard, uint32_t index) {
    STORE(promise_at(index)->next, shard->free, release);
    shard->free = index;
}

static void insert(struct shard *shard, uint32_t index) {
    link *bucket = bucket_of(shard, promise_object(index));
    STORE(promise_at(index)->next, LOAD(*bucket, relaxed), release);
    STORE(*bucket, index, release); /* both pair with the acquires in promise_find_all */
    shard->count++;
}

static void sweep(struct shard *shard, link *at) {
    for (uint32_t index; (index = LOAD(*at, relaxed));) {
        if (!is_dead(index)) {
            at = &promise_at(index)->next;
            continue;
        }
        STORE(*at, LOAD(promise_at(index)->next, relaxed), release);
        advance(shard, 2);
        recycle(shard, index);
        shard->count--;
    }
}

static void rebuild(struct shard *shard) {
    uint32_t size = LOAD(shard->size, relaxed), count = bucket_count(size);
    link *old = buckets_of(shard, size);
    for (uint32_t i = 0; i < count; i++) sweep(shard, &old[i]);
    if (shard->count <= count || size + 1 == SHARD_SIZES) return;
    void *fresh = sys_alloc(bucket_count(size + 1) * sizeof(link));
    if (!fresh) return; /* longer chains are only slower */

    uint64_t mask = sys_block_signals();
    advance(shard, 1);
    STORE(core.buckets[size + 1][shard - core.shards], (uintptr_t)fresh, relaxed);
    STORE(shard->size, size + 1, release);
    shard->count = 0;
    for (uint32_t i = 0; i < count; i++)
        for (uint32_t index = LOAD(old[i], relaxed), next; index; index = next) {
            next = LOAD(promise_at(index)->next, relaxed);
            insert(shard, index);
        }
    advance(shard, 1);
    sys_restore_signals(mask);
    if (size) sys_discard((void *)old, count * sizeof(link));
}

static promise_ref publish(uint32_t index, struct task *maker, const struct promise_draft *draft) {
    struct promise *promise = promise_at(index);
    /* A reader that sees the new fields must also see that the last life is over. */
    FENCE(release);
    STORE(promise->object, draft->object, relaxed);
    STORE(promise->kind, draft->kind, relaxed);
    STORE(promise->detail, draft->detail, relaxed);
    STORE(promise->maker, maker->identity.number, relaxed);
    STORE(promise->flagged, 0, relaxed);
    promise->depth = draft->depth;
    promise->offered = false;
    if (draft->taken) {
        promise->taken = *draft->taken;
    } else {
        promise->made = draft->made;
        promise->moved = (struct site){0};
    }
    uint64_t word = word_with(LOAD(promise->word, relaxed), draft->status, draft->owner);
    STORE(promise->word, word, release);
    return promise_ref_of(index, word);
}

static promise_ref add_locked(struct shard *shard, struct task *maker,
                              const struct promise_draft *draft) {
    if (shard->count == 2 * bucket_count(LOAD(shard->size, relaxed))) rebuild(shard);
    uint32_t index = shard->free;
    if (index)
        shard->free = LOAD(promise_at(index)->next, relaxed);
    else if (!(index = slab_take(&core.promises, sizeof(struct promise))))
        return 0;
    promise_ref ref = publish(index, maker, draft);
    insert(shard, index);
    return ref;
}

promise_ref promise_add(struct task *maker, const struct promise_draft *draft) {
    bool optional = draft->taken != NULL, interrupted = maker->inserting;
    struct shard *shard = shard_of(draft->object);
    bool locked;
    maker->inserting = true;
    for (unsigned attempt = 0; !(locked = try_lock(shard)); attempt++) {
        if ((optional || interrupted) && attempt == PATIENCE) break;
        sys_pause(attempt);
    }
    promise_ref ref = locked ? add_locked(shard, maker, draft) : 0;
    if (locked) unlock(shard);
    maker->inserting = interrupted;
    if (!ref && (locked || !optional)) core_reduce();
    return ref;
}

bool promise_change(struct task *task, promise_ref ref, uint64_t word, uint64_t next) {
    if (!CAS(promise_at(ref)->word, word, next)) return false;
    /* Hints assume that a promise stays as it is while its owner waits. */
    if (word_status(word) == STATUS_OWNED &&
        (!task || word_owner(word) != task->index || task_is_waiting(task)))
        core_disrupt();
    return true;
}

bool promise_settle(struct task *task, promise_ref ref, uint64_t word) {
    uintptr_t object = promise_object(ref);
    uint64_t next = word_with(word, STATUS_FREE, 0) + ((uint64_t)1 << WORD_GENERATION_SHIFT);
    if (!promise_change(task, ref, word, next)) return false;
    if (!task) return true;
    struct shard *shard = shard_of(object);
    bool interrupted = task->inserting;
    task->inserting = true;
    if (try_lock(shard)) {
        sweep(shard, bucket_of(shard, object));
        unlock(shard);
    }
    task->inserting = interrupted;
    return true;
}

uint64_t promise_remove(struct task *task, promise_ref ref) {
    uint64_t word;
    while ((word = promise_word(ref)) && !promise_settle(task, ref, word)) continue;
    return word;
}

size_t promise_find_all(uintptr_t object, unsigned kinds, promise_ref *found, size_t room) {
    struct shard *shard = shard_of(object);
    for (unsigned attempt = 0;;) {
        uint32_t version = LOAD(shard->version, acquire);
        if (version & 1) {
            /* A fork handler that runs before vow's may use a lock, and the rebuilder is gone. */
            if (attempt == REBUILD_PATIENCE && !(kinds & KIND_BIT(PROMISE_ANNOTATED))) return 0;
            sys_pause(attempt++);
            continue;
        }
        size_t count = 0;
        uint32_t index = LOAD(*bucket_of(shard, object), acquire);
        for (;;) {
            FENCE(acquire); /* pairs with the fence in advance */
            if (LOAD(shard->version, relaxed) != version) break;
            if (!index || count == room) return count;
            struct promise *promise = promise_at(index);
            uint64_t word = LOAD(promise->word, acquire);
            if (LOAD(promise->object, relaxed) == object && word_status(word) != STATUS_FREE &&
                kinds & KIND_BIT(LOAD(promise->kind, relaxed)))
                found[count++] = promise_ref_of(index, word);
            index = LOAD(promise->next, acquire);
        }
    }
}

void promise_list_all(uintptr_t object, unsigned kinds, struct list *found) {
    do {
        found->count = (uint32_t)promise_find_all(object, kinds, found->items, found->capacity);
    } while (found->count == found->capacity && list_grow(found, sizeof(promise_ref)));
}

/* The chains of a half-rebuilt shard are lost, but its records are all in the slab. */
static void refill(struct shard *shard) {
    uint32_t size = LOAD(shard->size, relaxed);
    for (uint32_t i = 0; i < bucket_count(size); i++) STORE(buckets_of(shard, size)[i], 0, relaxed);
    shard->count = 0;
    for (uint32_t index = slab_used(&core.promises); index; index--)
        if (!is_dead(index) && shard_of(promise_object(index)) == shard) insert(shard, index);
    advance(shard, 1);
}

void promise_after_fork(void) {
    for (struct shard *shard = core.shards; shard < core.shards + (1 << CORE_SHARD_BITS); shard++) {
        if (!LOAD(shard->locked, relaxed)) continue;
        if (LOAD(shard->version, relaxed) & 1) refill(shard);
        unlock(shard);
    }
}
