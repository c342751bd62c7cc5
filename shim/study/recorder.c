/* Each object remembers its last few wake-ups. A wait that ends is paired with the one that did it:
 * for a condvar or a future the latest since it began, for a semaphore the oldest that no other
 * wait has taken, and for a barrier the other arrivals of its round. */
#include "shim/study/recorder.h"

#include "core/base/hash.h"
#include "core/base/sys.h"
#include "core/model/state.h"
#include "shim/platform/real.h"
#include "shim/shared/recent.h"
#include "shim/study/stacks.h"

#include <string.h>

/* Two events are the same if so many of their frames are. The rest only help to name the role. */
enum { FRAMES_COMPARED = 16 };

/* A rough time is written seldom, so busy threads do not fight over it. */
enum { TICKS_SHIFT = 14 };

enum { OBJECTS = 4096, PROBES = 4, WAKE_UPS = 16, EVENT_SHIFT = 16, GONE = OBJECT_KINDS };

struct object {
    ATOMIC(uintptr_t) key; /* a recent_key; 0 in a free slot */
    ATOMIC(uint32_t) wakes, takes;
    ATOMIC(uint32_t) threads_before; /* how many had been created when it was set up */
    ATOMIC(uint16_t) set_up, kind;
    /* By the count of `wakes`: an event above EVENT_SHIFT, and the low half of a thread's number.
     */
    ATOMIC(uint32_t) wake_ups[WAKE_UPS];
};

bool recorder_is_on;

static struct recording *recording;
static struct object *objects;
static uint16_t program;

static THREAD_LOCAL uint16_t own_role, last_pair;

static THREAD_LOCAL struct open_wait {
    uintptr_t key;
    uint32_t wakes_before, parties;
    uint16_t event;
    uint8_t kind;
    bool is_counted;
} open_wait;

static uint64_t hash_key(const struct event_key *key) {
    uint64_t words[sizeof *key / sizeof(uint64_t)], hash = 0;
    memcpy(words, key, sizeof words);
    for (size_t i = 0; i < sizeof words / sizeof *words; i++)
        if (words[i]) hash = core_hash(hash + i) ^ words[i];
    return hash;
}

static uint16_t event_at(struct event_key key, struct stack_walk start) {
    struct stack_walk walk = start;
    bool is_new;
    key.program = program;
    uint64_t hash = hash_key(&key), frame;
    for (int i = 0; i < FRAMES_COMPARED && (frame = stacks_next(&walk)); i++)
        hash = core_hash(hash) ^ frame;
    uint16_t id = recording_intern(recording->event_index, &recording->event_count,
                                   RECORDING_EVENTS, core_hash(hash), &is_new);
    if (!is_new) return id;
    struct recorded_event *event = &recording->events[id];
    event->key = key;
    for (int i = 0; i < RECORDING_FRAMES; i++) event->frames[i] = stacks_next(&start);
    STORE(event->is_whole, 1, release);
    return id;
}

void recorder_prepare(struct recording *shared) {
    recording = shared;
    objects = sys_alloc(OBJECTS * sizeof *objects);
    recorder_is_on = objects && (program = stacks_prepare(shared));
}

/* A program that does nothing with threads gets no entry. */
static uint16_t role_of(const struct task *task) {
    if (!own_role && task->identity.number == 1) {
        own_role = event_at((struct event_key){.kind = EVENT_CREATE}, (struct stack_walk){0});
        ADD(recording->events[own_role].count, 1, relaxed);
    }
    return own_role;
}

void recorder_create(const struct task *task, struct task *child, const struct call *call) {
    child->role = 0;
    if (!task) return;
    struct event_key key = {.kind = EVENT_CREATE,
                            .role = role_of(task),
                            .object = stacks_address(child->identity.start),
                            .runner = stacks_address(child->identity.runner)};
    for (int i = 0; key.runner && i < ENTRY_WORDS; i++)
        key.callable[i] = stacks_widen(child->identity.callable[i]);
    child->role = event_at(key, stacks_begin(task, call));
    ADD(recording->events[child->role].count, 1, relaxed);
}

void recorder_start(const struct task *task) { own_role = task->role; }

static struct object *find_object(uintptr_t key) {
    for (unsigned i = 0; i < PROBES; i++) {
        struct object *object = &objects[(core_slot(key, OBJECTS) + i) % OBJECTS];
        if (LOAD(object->key, relaxed) == key) return object;
    }
    return NULL;
}

static struct object *clear(struct object *object, uintptr_t key, enum object_kind kind) {
    STORE(object->wakes, 0, relaxed);
    STORE(object->takes, 0, relaxed);
    STORE(object->threads_before, 0, relaxed);
    STORE(object->set_up, 0, relaxed);
    STORE(object->kind, kind, relaxed);
    STORE(object->key, key, relaxed);
    return object;
}

/* Nothing tells of the end of a future, so those count as gone. */
static struct object *claim_object(uintptr_t key, enum object_kind kind) {
    struct object *found = find_object(key);
    if (found) return LOAD(found->kind, relaxed) == kind ? found : clear(found, key, kind);
    for (unsigned i = PROBES; i--;) {
        struct object *object = &objects[(core_slot(key, OBJECTS) + i) % OBJECTS];
        if (!LOAD(object->key, relaxed)) return clear(object, key, kind);
        uint16_t old = LOAD(object->kind, relaxed);
        if (!found || old == GONE || old == OBJECT_FUTURE) found = object;
    }
    return clear(found, key, kind);
}

static uint16_t event_on(const struct task *task, enum event_kind kind, struct object *object,
                         uint32_t parties, const struct call *call) {
    return event_at(
        (struct event_key){.kind = kind,
                           .object_kind = LOAD(object->kind, relaxed),
                           .role = role_of(task),
                           .set_up = LOAD(object->set_up, relaxed),
                           .parties = parties,
                           .object = stacks_address(recent_key(LOAD(object->key, relaxed)))},
        stacks_begin(task, call));
}

void recorder_set_up(const struct task *task, const void *address, enum object_kind kind,
                     const struct call *call) {
    uintptr_t key = recent_key((uintptr_t)address);
    if (!task) return;
    struct object *object = clear(claim_object(key, kind), key, kind);
    uint16_t event = event_on(task, EVENT_SET_UP, object, 0, call);
    ADD(recording->events[event].count, 1, relaxed);
    STORE(object->set_up, event, relaxed);
    STORE(object->threads_before, LOAD(core.numbers, relaxed), relaxed);
}

/* Waiters may still be on their way out, so the notes stay until the slot is needed. */
void recorder_destroy(const void *address) {
    struct object *object = find_object(recent_key((uintptr_t)address));
    if (object) STORE(object->kind, GONE, relaxed);
}

static void add_trait(uint16_t event, uint8_t trait) {
    if (!(LOAD(recording->events[event].traits, relaxed) & trait))
        atomic_fetch_or(&recording->events[event].traits, trait);
}

static void compare_wake_ups(uint32_t own, uint32_t earlier) {
    uint16_t event = own >> EVENT_SHIFT, other = earlier >> EVENT_SHIFT;
    uint8_t trait = (uint16_t)own == (uint16_t)earlier              ? WOKEN_AGAIN
                    : recording->events[other].key.role == own_role ? WOKEN_BY_COLLEAGUES
                                                                    : WOKEN_BY_STRANGERS;
    add_trait(event, trait);
    add_trait(other, trait);
}

/* Returns how many came before it. */
static uint32_t add_wake_up(const struct task *task, struct object *object, uint32_t parties,
                            const struct call *call) {
    uint16_t event = event_on(task, EVENT_WAKE, object, parties, call);
    uint32_t own = (uint32_t)event << EVENT_SHIFT | (uint16_t)task->identity.number,
             before = ADD(object->wakes, 1, relaxed);
    STORE(object->wake_ups[before % WAKE_UPS], own, relaxed);
    struct recorded_event *shared = &recording->events[event];
    if (LOAD(shared->count, relaxed) < RECORDING_OFTEN) ADD(shared->count, 1, relaxed);
    uint64_t now = recent_now() >> TICKS_SHIFT;
    if (LOAD(shared->last_at, relaxed) < now) STORE(shared->last_at, now, relaxed);
    if (task->identity.number <= LOAD(object->threads_before, relaxed))
        add_trait(event, SET_UP_LATE);
    uint32_t most = LOAD(shared->traits, relaxed) & WOKEN_AGAIN ? 1 : WAKE_UPS - 1;
    for (uint32_t age = 1; age <= before && age <= most; age++)
        compare_wake_ups(own, LOAD(object->wake_ups[(before - age) % WAKE_UPS], relaxed));
    return before;
}

void recorder_wake(const struct task *task, uintptr_t object, enum object_kind kind,
                   const struct call *call) {
    if (task) add_wake_up(task, claim_object(recent_key(object), kind), 0, call);
}

/* Returns the pair, or 0 if the thread gave that wake-up itself. */
static uint16_t pair_with(const struct task *task, uint16_t wait, struct object *object,
                          uint32_t nth) {
    uint32_t wake_up = LOAD(object->wake_ups[nth % WAKE_UPS], relaxed);
    uint16_t wake = wake_up >> EVENT_SHIFT;
    bool is_new;
    if (!wait || !wake || (uint16_t)wake_up == (uint16_t)task->identity.number) return 0;
    uint16_t id = recording_intern(recording->pair_index, &recording->pair_count, RECORDING_PAIRS,
                                   core_hash((uint32_t)wait << EVENT_SHIFT | wake), &is_new);
    struct recorded_pair *pair = &recording->pairs[id];
    if (is_new) {
        pair->wait = wait;
        pair->wake = wake;
        STORE(pair->is_whole, 1, release);
    }
    ADD(pair->ends, 1, relaxed);
    return id;
}

/* What the semaphore started with comes from nobody. */
void recorder_take(const struct task *task, const void *semaphore, const struct call *call) {
    struct object *object = task ? find_object(recent_key((uintptr_t)semaphore)) : NULL;
    if (!object || LOAD(object->takes, relaxed) >= LOAD(object->wakes, relaxed)) return;
    if (LOAD(object->kind, relaxed) != OBJECT_SEMAPHORE) return;
    pair_with(task, event_on(task, EVENT_WAIT, object, 0, call), object,
              ADD(object->takes, 1, relaxed));
}

static int object_kind_of(unsigned call) {
    return kinds_wait_is(call, RETAKES_MUTEX) ? OBJECT_CONDVAR
           : call == WAIT_SEMAPHORE           ? OBJECT_SEMAPHORE
           : call == WAIT_BARRIER             ? OBJECT_BARRIER
           : call == WAIT_FUTURE              ? OBJECT_FUTURE
                                              : -1;
}

void recorder_begin_wait(const struct task *task, const struct wait *wait, const struct call *call,
                         bool repeats) {
    int kind = object_kind_of(wait->call);
    open_wait.event = 0;
    if (kind < 0) return;
    if (repeats && last_pair) ADD(recording->pairs[last_pair].ends, UINT32_MAX, relaxed);
    last_pair = 0;
    uintptr_t key = recent_key(wait->object);
    struct object *object = claim_object(key, (enum object_kind)kind);
    if (kind == OBJECT_FUTURE) clear(object, key, OBJECT_FUTURE);
    uint32_t parties = kind == OBJECT_BARRIER ? wait->parties : 0;
    open_wait =
        (struct open_wait){.key = key,
                           .wakes_before = parties ? add_wake_up(task, object, parties, call)
                                                   : LOAD(object->wakes, relaxed),
                           .parties = parties,
                           .event = event_on(task, EVENT_WAIT, object, 0, call),
                           .kind = (uint8_t)kind,
                           .is_counted = !wait->timed};
    if (open_wait.is_counted) ADD(recording->events[open_wait.event].count, 1, relaxed);
}

void recorder_end_wait(const struct task *task) {
    struct open_wait wait = open_wait;
    if (!wait.event) return;
    open_wait.event = 0;
    if (wait.is_counted) ADD(recording->events[wait.event].count, UINT32_MAX, relaxed);
    struct object *object = find_object(wait.key);
    if (!object || wait.kind == OBJECT_SEMAPHORE) return;
    uint32_t wakes = LOAD(object->wakes, relaxed);
    for (uint32_t i = 0; i < wait.parties && i < WAKE_UPS; i++)
        pair_with(task, wait.event, object, wait.wakes_before / wait.parties * wait.parties + i);
    if (!wait.parties && wakes > wait.wakes_before)
        last_pair = pair_with(task, wait.event, object, wakes - 1);
}
