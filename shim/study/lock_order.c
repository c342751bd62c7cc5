#include "shim/study/lock_order.h"

#include "core/base/hash.h"
#include "shim/platform/glibc.h"
#include "shim/platform/real.h"
#include "shim/report/report.h"
#include "shim/study/learn.h"
#include "shim/study/segments.h"
#include "shim/study/shake.h"

enum {
    MOST_HELD = 8,        /* a thread with more adds no edge, as a gate might be left out */
    MOST_ENTRIES = 65536, /* about 14 MB */
    PER_PLACE =
        256, /* takings that are kept for one set of sites, once half the entries are used */
    LONGEST_CYCLE = 64,
    SEARCH_STEPS = 50000, /* for one new taking... */
    ALL_STEPS = 20000000, /* ...until this many are spent; a cycle of two is always sought */
    FEW_STEPS = 200,
    PROBES = 8,
    BUCKETS = 16384,
    RECENT = 64
};

/* One lock in a taking: the first of a taking's entries is the lock taken, and the rest were held.
 */
struct entry {
    uint64_t lock; /* the same only for one life of one lock */
    struct hold hold;
    struct finding_visit before;
    uint32_t taking; /* its first entry */
    uint32_t next;   /* the next entry that held a lock in the same bucket */
    /* Only in the first. */
    uint32_t held, thread, tid, segment, next_taking;
    uintptr_t start;
    uint64_t whole; /* a hash of all that matters in the taking */
};

/* What a thread knows about a lock that it has taken, as the lock itself may be gone. */
struct own {
    struct {
        uintptr_t object;
        uint64_t lock;
        struct finding_visit before;
    } locks[2 * MOST_HELD];
    uint64_t recent[RECENT]; /* takings that are on record */
};

static THREAD_LOCAL struct own *own;
static THREAD_LOCAL bool inside;

/* Entries are numbered from 1. All of this is under `busy`, but for the counters of lives and
 * places. */
static struct {
    ATOMIC(int) busy;
    bool full;
    struct array entries;
    uint32_t by_held[BUCKETS], by_whole[BUCKETS];
    ATOMIC(bool) crowded;
    uint64_t steps;
    ATOMIC(uint16_t) places[BUCKETS];
    struct life {
        ATOMIC(uintptr_t) lock;
        ATOMIC(uint32_t) count;
    } lives[BUCKETS]; /* of the locks that have no room for a serial number */
    uint64_t reported[RECENT];
    struct finding_order cycle[LONGEST_CYCLE];
} all SPARSE;

static unsigned bucket_of(uint64_t value) { return (core_hash(value) >> 32) % BUCKETS; }

static struct entry *entry_at(uint32_t number) {
    return (struct entry *)all.entries.items + number - 1;
}

/* A signal handler that takes a lock meanwhile is left out. */
static bool enter(void) {
    if (inside) return false;
    inside = true;
    for (unsigned attempt = 0; SWAP(all.busy, 1, acquire); attempt++) sys_pause(attempt);
    return true;
}

static void leave(void) {
    STORE(all.busy, 0, release); /* pairs with enter */
    inside = false;
}

static void note_full(void) {
    if (!all.full)
        report_finding(&(struct finding){.kind = FINDING_NOTICE, .cause = CAUSE_ORDER_FULL});
    all.full = true;
}

/* Without its segment an edge could seem to be at the same time as any other. */
static void advance(struct task *task, uint32_t after, uint32_t and_after) {
    if (!(task->segment = segments_add(after, and_after))) note_full();
}

/* Null if the lock has no entry, and cannot or need not get one. */
static struct life *life_of(uintptr_t lock, bool add) {
    for (unsigned i = 0; i < PROBES; i++) {
        struct life *life = &all.lives[(bucket_of(lock) + i) % BUCKETS];
        uintptr_t found = LOAD(life->lock, relaxed);
        if ((!found && add && CAS(life->lock, found, lock)) || found == lock) return life;
        if (!found) break;
    }
    return NULL;
}

void lock_order_forget(uintptr_t lock) {
    struct life *life = life_of(lock, false);
    if (life) ADD(life->count, 1, relaxed);
}

/* C++ makes and destroys a lock without a call, so one that has room carries its own serial number.
 */
static uint64_t identify(const struct hold *hold) {
    uint64_t life = 0;
    if (hold->kind == PROMISE_MUTEX) life = glibc_mutex_serial((pthread_mutex_t *)hold->object);
    if (hold->kind == PROMISE_READ_LOCK || hold->kind == PROMISE_WRITE_LOCK)
        life = glibc_rwlock_serial((pthread_rwlock_t *)hold->object);
    struct life *counted = life ? NULL : life_of(hold->object, true);
    return core_hash(hold->object) +
           (counted ? (uint64_t)LOAD(counted->count, relaxed) << 32 : life);
}

static bool refuses(const struct entry *holder, const struct entry *other) {
    return holder->lock == other->lock &&
           !(holder->hold.kind == PROMISE_READ_LOCK && other->hold.kind == PROMISE_READ_LOCK);
}

static bool may_coincide(const struct entry *first, const struct entry *second) {
    if (first->thread == second->thread) return false;
    for (uint32_t i = 1; i <= first->held; i++)
        for (uint32_t k = 1; k <= second->held; k++)
            if (refuses(&first[i], &second[k])) return false;
    return !segments_are_ordered(first->segment, second->segment);
}

/* For each thread of a cycle, the entry of the lock that the one before it wants. */
struct path {
    const struct entry *held[LONGEST_CYCLE];
    int length, longest, steps; /* those that are left */
};

/* `path->held[0]` is filled in last. */
static bool extend(struct path *path, const struct entry *first) {
    const struct entry *last =
        path->length > 1 ? entry_at(path->held[path->length - 1]->taking) : first;
    for (uint32_t i = 1; path->length > 1 && i <= first->held; i++)
        if (refuses(path->held[0] = &first[i], last)) return true;
    for (uint32_t at = all.by_held[bucket_of(last->lock)];
         at && path->length < path->longest && path->steps-- > 0; at = entry_at(at)->next) {
        const struct entry *held = entry_at(at), *taking = entry_at(held->taking);
        bool fits = refuses(held, last) && may_coincide(first, taking);
        for (int i = 1; fits && i < path->length; i++)
            fits = may_coincide(entry_at(path->held[i]->taking), taking);
        if (!fits) continue;
        path->held[path->length++] = held;
        if (extend(path, first)) return true;
        path->length--;
    }
    return false;
}

/* The same sites with other locks or threads are the same bug. A hunt knows those of earlier runs.
 */
static bool is_new(const struct path *path) {
    uint64_t key = 0;
    for (int i = 0; i < path->length; i++)
        key += core_hash(entry_at(path->held[i]->taking)->before.site +
                         core_hash(path->held[i]->before.site));
    uint32_t short_key = (uint32_t)key | 1;
    uint64_t *said = &all.reported[(key >> 32) % RECENT];
    bool repeat =
        *said == key ||
        (shake_delays()->hunts && SWAP(shake_delays()->knowledge.orders[(key >> 32) % KNOWN_ORDERS],
                                       short_key, relaxed) == short_key);
    *said = key;
    return !repeat;
}

static void report_cycle_through(const struct entry *first) {
    static struct path path SPARSE;
    path = (struct path){.length = 1, .longest = 2, .steps = SEARCH_STEPS};
    if (!extend(&path, first)) {
        int allowed = all.steps < ALL_STEPS ? SEARCH_STEPS : FEW_STEPS;
        path.longest = LONGEST_CYCLE;
        path.steps = allowed;
        bool found = extend(&path, first);
        all.steps += (uint64_t)(allowed - path.steps);
        if (!found) return;
    }
    if (!is_new(&path)) return;
    learn_promise();
    for (int i = 0; i < path.length; i++) {
        const struct entry *held = path.held[i], *taking = entry_at(held->taking);
        all.cycle[i] =
            (struct finding_order){taking->thread, taking->tid,  taking->start, held->hold,
                                   taking->hold,   held->before, taking->before};
        if (!shake_delays()->hunts) all.cycle[i].before_taken.site = 0;
    }
    report_finding(
        &(struct finding){.kind = FINDING_LOCK_ORDER,
                          .orders = {.items = all.cycle, .count = (uint32_t)path.length}});
}

/* What a thread holds and takes: indexes into its holds and its `locks`, the lock taken first. */
struct taking {
    uint32_t count, holds[MOST_HELD + 1], locks[MOST_HELD + 1];
    uint64_t whole, place;
};

static void record(const struct task *task, const struct taking *taking) {
    uint32_t *same = &all.by_whole[bucket_of(taking->whole)];
    for (uint32_t at = *same; at; at = entry_at(at)->next_taking)
        if (entry_at(at)->whole == taking->whole) return;
    uint32_t number = all.entries.count + 1;
    struct entry *entries =
        number < MOST_ENTRIES ? array_extend(&all.entries, sizeof *entries, taking->count) : NULL;
    if (!entries) {
        note_full();
        return;
    }
    for (uint32_t i = 0; i < taking->count; i++) {
        uint64_t lock = own->locks[taking->locks[i]].lock;
        entries[i] = (struct entry){lock,
                                    *hold_at(task, taking->holds[i]),
                                    own->locks[taking->locks[i]].before,
                                    number,
                                    all.by_held[bucket_of(lock)],
                                    taking->count - 1,
                                    task->identity.number,
                                    task->identity.tid,
                                    task->segment,
                                    *same,
                                    task->identity.start,
                                    taking->whole};
        if (i) all.by_held[bucket_of(lock)] = number + i;
    }
    *same = number;
    ADD(all.places[bucket_of(taking->place)], 1, relaxed);
    if (number > MOST_ENTRIES / 2) STORE(all.crowded, true, relaxed);
    report_cycle_through(entries);
}

static int own_index(uintptr_t object) {
    for (int i = 0; i < 2 * MOST_HELD; i++)
        if (own->locks[i].object == object) return i;
    return -1;
}

/* Returns false if it adds no edge: the lock was held already, or another is unknown. */
static bool gather(const struct task *task, struct taking *taking) {
    const struct hold *holds = task->holds.items, *newest = hold_latest(task);
    for (const struct hold *hold = newest; hold > holds; hold--) {
        if (!kinds_promise_is(hold->kind, IS_LOCK)) continue;
        int index = own_index(hold->object);
        if (index < 0 || taking->count > MOST_HELD ||
            (hold != newest && hold->object == newest->object))
            return false;
        taking->holds[taking->count] = (uint32_t)(hold - holds);
        taking->locks[taking->count++] = (uint32_t)index;
        taking->whole = core_hash(taking->whole + own->locks[index].lock + hold->kind);
        taking->place = core_hash(taking->place + own->locks[index].before.site);
    }
    return taking->count > 1;
}

/* Its own entry, or else one of a lock that the thread no longer holds. */
static int index_for(const struct task *task, uintptr_t object) {
    int index = own_index(object);
    for (int i = 0; index < 0 && i < 2 * MOST_HELD; i++) {
        index = i;
        for (uint32_t k = 1; k < hold_count(task) && k <= 2 * MOST_HELD; k++)
            if (hold_at(task, k)->object == own->locks[i].object) index = -1;
    }
    return index;
}

void lock_order_taken(struct task *task, struct finding_visit before) {
    const struct hold *hold = hold_latest(task);
    if (inside || !kinds_promise_is(hold->kind, IS_LOCK) ||
        (!own && !(own = sys_alloc(sizeof *own))))
        return;
    int index = index_for(task, hold->object);
    if (index < 0) return;
    own->locks[index].object = hold->object;
    own->locks[index].lock = identify(hold);
    own->locks[index].before = before;
    if (!task->segment && enter()) {
        advance(task, 0, 0);
        leave();
    }
    struct taking taking = {.whole = (uint64_t)task->segment << 32 | task->identity.number};
    if (!before.site || hold_count(task) < 3 || !gather(task, &taking)) return;
    uint64_t *recent = &own->recent[(taking.whole >> 32) % RECENT];
    if (*recent == taking.whole ||
        (LOAD(all.crowded, relaxed) &&
         LOAD(all.places[bucket_of(taking.place)], relaxed) >= PER_PLACE) ||
        !enter())
        return;
    *recent = taking.whole;
    if (!all.full) record(task, &taking);
    leave();
}

void lock_order_create(struct task *parent, struct task *child) {
    child->segment = 0;
    if (!parent || !enter()) return;
    if (!parent->segment) advance(parent, 0, 0);
    advance(child, parent->segment, 0);
    advance(parent, parent->segment, 0);
    leave();
}

void lock_order_end(struct task *task) {
    struct own *gone = own;
    own = NULL;
    if (gone) sys_free(gone, sizeof *gone);
    if (!enter()) return;
    if (!segments_note_end((uintptr_t)pthread_self(), task->segment)) note_full();
    task->segment = 0;
    leave();
}

void lock_order_joined(struct task *task, uintptr_t thread) {
    if (!enter()) return;
    advance(task, task->segment, segments_end_of(thread));
    leave();
}

void lock_order_after_fork(struct task *survivor) {
    all.entries = (struct array){0};
    for (int i = 0; i < BUCKETS; i++)
        if (all.by_held[i] || all.by_whole[i]) all.by_held[i] = all.by_whole[i] = 0;
    segments_clear();
    if (survivor) survivor->segment = 0;
    STORE(all.busy, 0, relaxed);
}
