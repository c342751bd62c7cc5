/* Who ended each wait in one run, for a history. All the run's processes add to one such record in
 * shared memory, so nothing is lost however they end. The command gives it names afterwards.
 *
 * A process may be killed in the middle of a write, or scribble on it. So the library uses what it
 * reads there only as checked indexes, and the command checks all of it. */
#pragma once

#include "core/model/records.h"

enum {
    RECORDING_MODULES = 4096,
    RECORDING_EVENTS = 16384,
    RECORDING_PAIRS = 32768,
    RECORDING_FRAMES = 32,
    RECORDING_PATH = 456,
    RECORDING_BUILD_ID = 20,
    RECORDING_MODULE_SHIFT = 40
};

/* An address that holds in any process: a module's id above RECORDING_MODULE_SHIFT, and the offset
 * from that module's start. 0 is none. Ids are positions in the arrays below, and 0 is not used. */
typedef uint64_t recorded_address;

struct recorded_module {
    ATOMIC(uint8_t) is_whole;
    uint8_t build_id_size, build_id[RECORDING_BUILD_ID];
    uint64_t start, size; /* in the first process that had it */
    char path[RECORDING_PATH];
};

/* Row: id, its word in a history file. */
#define OBJECT_TABLE(X)                                                                            \
    X(CONDVAR, "condvar") X(SEMAPHORE, "semaphore") X(BARRIER, "barrier") X(FUTURE, "future")
#define OBJECT_ID(id, name) OBJECT_##id,
enum object_kind { OBJECT_TABLE(OBJECT_ID) OBJECT_KINDS };

enum event_kind {
    EVENT_CREATE, /* of a thread; it stands for that thread's role. With no frames, the main one's
                   */
    EVENT_SET_UP, /* the init call of an object */
    EVENT_WAIT,
    EVENT_WAKE /* a signal, a post, a future's result or an arrival at a barrier */
};

/* What has been seen of the objects of an EVENT_WAKE. */
enum event_trait {
    WOKEN_AGAIN = 1,         /* one thread has woken the same object twice */
    WOKEN_BY_COLLEAGUES = 2, /* so have two threads of this role... */
    WOKEN_BY_STRANGERS = 4,  /* ...or of different roles */
    SET_UP_LATE = 8          /* it was set up after the thread had been created */
};

/* What tells an event from the others, besides its innermost frames. */
struct event_key {
    uint8_t kind, object_kind;
    uint16_t program; /* a module */
    uint16_t role;    /* the EVENT_CREATE of the thread that did it, or 0 if that is unknown */
    uint16_t set_up;  /* the object's EVENT_SET_UP, or 0 */
    uint64_t parties; /* of a barrier */
    recorded_address object; /* if it is static; for EVENT_CREATE, the start routine */
    recorded_address runner, callable[ENTRY_WORDS]; /* as in struct identity */
};

/* All the calls that one role has made from one place. */
struct recorded_event {
    ATOMIC(uint8_t) is_whole;
    ATOMIC(uint8_t) traits;
    /* For EVENT_WAIT, how many threads are in it now with no timeout. For the others, how often it
     * has happened; for EVENT_WAKE that stops at RECORDING_OFTEN. */
    ATOMIC(uint32_t) count;
    ATOMIC(uint64_t) last_at; /* for EVENT_WAKE, a rough time that only grows */
    struct event_key key;
    recorded_address frames[RECORDING_FRAMES]; /* return addresses, the innermost first */
};

enum { RECORDING_OFTEN = 1 << 16 };

/* A wake-up that a wait has had. */
struct recorded_pair {
    ATOMIC(uint8_t) is_whole;
    uint16_t wait, wake;
    ATOMIC(uint32_t) ends; /* how often the thread did not just wait again */
};

/* The arrays are filled from the front, and a count may pass its array's end. Each index is a hash
 * table of twice that size, whose entries have a hash in their high bits and an id in the low 16.
 */
struct recording {
    ATOMIC(uint32_t) module_count, event_count, pair_count;
    ATOMIC(uint64_t) module_index[2 * RECORDING_MODULES];
    ATOMIC(uint64_t) event_index[2 * RECORDING_EVENTS];
    ATOMIC(uint64_t) pair_index[2 * RECORDING_PAIRS];
    struct recorded_module modules[RECORDING_MODULES];
    struct recorded_event events[RECORDING_EVENTS];
    struct recorded_pair pairs[RECORDING_PAIRS];
};

/* The id for this hash. `is_new` says that the caller is to fill that entry in, and then to set its
 * `is_whole`. Returns 0 if there is no room. */
static inline uint16_t recording_intern(ATOMIC(uint64_t) * index, ATOMIC(uint32_t) * count,
                                        uint32_t most, uint64_t hash, bool *is_new) {
    enum { PROBES = 64, ID_BITS = 16 };
    uint32_t id = 0;
    *is_new = false;
    for (uint32_t i = 0; i < PROBES; i++) {
        ATOMIC(uint64_t) *slot = &index[((hash >> 40) + i) % (2ULL * most)];
        uint64_t found = LOAD(*slot, relaxed);
        if (!found && !id &&
            (LOAD(*count, relaxed) >= most || (id = ADD(*count, 1, relaxed) + 1) >= most))
            break;
        if (!found && (*is_new = CAS(*slot, found, hash >> ID_BITS << ID_BITS | id))) return id;
        if (found >> ID_BITS == hash >> ID_BITS) return (uint16_t)found % most;
    }
    return 0;
}
