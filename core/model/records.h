/* The records of the wait graph, and the findings made of them. Tasks and promises live in slabs
 * (slab.h), so any thread may read their atomic fields at any time. Other fields belong to the
 * owning thread; reports copy them through the kernel and may get stale text, never a crash. */
#pragma once

#include "core/base/array.h"
#include "core/base/atomics.h"
#include "core/base/site.h"
#include "core/model/kinds.h"

#include <stdbool.h>
#include <stdint.h>

enum {
    TRAIL_BYTES = 192,
    DEEPER_BYTES = 320,
    ENTRY_WORDS = 4,
    JOB_NAME = 64,
    JOB_MAX_DEPTH = 32767,
    THREAD_NAME = 16,
    TASK_POOLS = 8,
    TEAM_GONE = 8,
    CACHE_LINE = 64
};

/* Rounds that no channel has. They say what the object of a promise is. */
enum {
    ROUND_OF_ANY_OBJECT = 1, /* it comes from vow_new, so it may be a semaphore or a condvar */
    ROUND_OF_FUTURE = 2      /* what the waiters of a C++ future sleep on */
};

/* A call into vow that is in progress, with enough registers to unwind its caller. */
struct call {
    const char *text;
    uintptr_t pc, sp, fp;
};

/* Where a call was made, with enough of the stack to find its callers at a report: the low halves
 * of the words that may be needed, or 0 for those that could not be read. On x86-64 a frame is a
 * multiple of 16 bytes and ends with its return address, so every second word will do. */
#ifdef __x86_64__
enum { TRAIL_FIRST = 8, TRAIL_STEP = 16 };
#else
enum { TRAIL_FIRST = 0, TRAIL_STEP = 8 };
#endif
enum { TRAIL_WORDS = TRAIL_BYTES / TRAIL_STEP, DEEPER_WORDS = DEEPER_BYTES / TRAIL_STEP };

struct trail {
    uintptr_t pc;
#ifdef __x86_64__
    /* The frame pointers, which lie between those words. Bit n stands for the address 16 * n above
     * the stack pointer. The register points at the lowest, and each of them at the next. */
    uint32_t links;
#else
    uint32_t sp, fp;
#endif
    uint32_t words[TRAIL_WORDS]; /* from the caller's stack pointer upwards */
};

/* One life of a promise record: its generation in the high bits, its index in the low. 0 is none.
 */
typedef uint64_t promise_ref;

/* A promise's word: generation (29 bits), status (3), owner (32). The owner is a task's index when
 * OWNED or ABANDONED, a pool's index or 0 when OFFERED, the next in its list when FREE, and for a
 * pool the count of its workers and for a team its index.
 *
 *   FREE -> OWNED <-> OFFERED      by the owner or claimer; OWNED -> OWNED at a spawn
 *   OWNED, OFFERED -> ORPHANED     when the omitted set is reported
 *   OWNED -> ABANDONED             when a lock's holder ends
 *   any -> FREE                    with the next generation */
struct promise {
    ATOMIC(uintptr_t) object;
    ATOMIC(uint64_t) word;
    union {
        ATOMIC(uint32_t) round; /* a channel's latest send, or a ROUND_OF_ value */
        ATOMIC(uint32_t) size;  /* a pool's, a bundle's or a barrier's */
        ATOMIC(uint32_t) stamp; /* what a lock shows while this hold is real: see struct hold */
    };
    union {
        ATOMIC(uint32_t) maker;     /* the number of the thread that made it */
        ATOMIC(uint32_t) set_aside; /* a bundle's shares for the next child; `made` says where */
    };
    uint16_t depth : 15;  /* the owner's job; 0 is the thread itself */
    uint16_t offered : 1; /* `moved` is an offer, or a bundle's claim */
    ATOMIC(uint8_t) kind;
    union {
        ATOMIC(uint8_t) awaited;      /* someone has waited for it; may be stale towards true */
        ATOMIC(uint8_t) reported;     /* an abandoned lock has had its finding */
        ATOMIC(uint8_t) post_follows; /* vow_set has just set one of a bundle's shares */
        ATOMIC(uint8_t) ending;       /* enum finding_cause: how an abandoned bundle was left */
    };
    /* A lock's site is in its hold; `made` only has that site's low bits, to tell repeats of a
     * finding by. */
    site_id made;
    union {
        site_id moved;  /* while it is pending */
        site_id set_at; /* once it is FREE */
    };
};

enum team_standing { TEAM_OPEN, TEAM_CLOSED, TEAM_IGNORED };

#define TEAM_NO_ONE_POOL UINT64_MAX

/* See team.h. It lives in a slab too. */
struct team {
    ATOMIC(promise_ref) record;
    ATOMIC(uint64_t) counts;             /* of bundles and of offers */
    ATOMIC(uint64_t) meeting;            /* of shares, arrivals and laps */
    ATOMIC(promise_ref) pool;            /* of every offer so far, or TEAM_NO_ONE_POOL */
    ATOMIC(promise_ref) gone[TEAM_GONE]; /* abandoned bundles: the first, and the latest */
    ATOMIC(uint32_t) gone_count, offered_at;
    ATOMIC(uint32_t) waiting;  /* bundles whose holder is in a wait that may have an edge */
    ATOMIC(uint32_t) posting;  /* shares that are set, and whose post is under way */
    ATOMIC(uint32_t) unposted; /* those that vow_set has set, for which a post may follow */
    ATOMIC(uint32_t) references, next_free; /* its record has one, and so has each share_entry */
    uint32_t index;
    ATOMIC(uint8_t) mode, standing;
    ATOMIC(uint8_t) is_group; /* of mode ALL; anyone may add shares, and it outlasts them */
    ATOMIC(uint8_t) has_deserted_block; /* for the command: see confirm_team.c */
    ATOMIC(uint8_t) named, waited_on;   /* it was awaited in a wait on another object; on its own */
};

/* A task's note of one of its bundles, which may have gone since. */
struct share_entry {
    promise_ref bundle;
    uint32_t team;
    bool counted; /* in the team's `waiting` */
};

/* What a thread waits for. It needs the promise and every listed holder of the lock. */
struct wait {
    uint8_t call;      /* enum wait_call */
    bool timed;        /* ends by itself: the promise is no edge... */
    bool retried;      /* ...unless an annotation says that it is tried until it succeeds */
    bool counts_posts; /* a block that is a wait on a semaphore */
    bool arrived;      /* with a share, at the barrier that the promise stands for... */
    uint16_t lap;      /* ...in this round of it */
    union {
        uint32_t round;   /* a channel counts only while its round equals this */
        uint32_t parties; /* a barrier's count */
    };
    uintptr_t object;
    uintptr_t lock; /* 0 if there is none, or if another process may release it */
    promise_ref promise;
};

/* What else knows of a hold, and must be told when it ends. */
enum { HOLD_LISTED = 1, HOLD_INDEXED = 2 };

/* A lock that a thread holds. It gets a promise record only once the thread waits or ends. */
struct hold {
    uintptr_t object;
    uint16_t kind, ties;
    union {
        uint32_t serial; /* a read lock's stamp; that of any other lock is its holder's tid */
        uint32_t frame;  /* a once: the low half of its caller's stack pointer */
    };
    promise_ref record; /* only while it is listed */
    struct trail taken;
};

/* How many words of `taken` count. At -O0 the C++ library's own frames take up to 144 bytes; it has
 * none around these two locks, which are so cheap that the copy shows most. */
static inline int hold_trail_words(unsigned kind) {
    return kind == PROMISE_SPINLOCK || kind == PROMISE_G_MUTEX ? 128 / TRAIL_STEP : TRAIL_WORDS;
}

static inline promise_ref hold_listed(const struct hold *hold) {
    return hold->ties & HOLD_LISTED ? hold->record : 0;
}

struct job {
    uint32_t owed;
    site_id begun;
    bool had_shares;
    char name[JOB_NAME];
};

struct identity {
    uint32_t number, tid;
    uint32_t fate; /* enum thread_fate */
    uint32_t is_joined;
    uintptr_t start, exited;
    uintptr_t handle;  /* once it has ended: its pthread_t, in the host's disguise... */
    uint64_t ended_at; /* ...and the time, on the host's clock */
    struct trail created;
    uint32_t deeper[DEEPER_WORDS];  /* more of its words, as a library may have started it; or 0 */
    uintptr_t runner;               /* a std::thread: the function that runs its callable... */
    uint32_t callable[ENTRY_WORDS]; /* ...and the low halves of the callable's first words */
    char name[THREAD_NAME];         /* filled in when it ends, if the program named it */
};

/* A thread, with its stack of jobs. */
struct task {
    /* The published wait, under a sequence lock that only this thread writes. The number is odd
     * during a wait, and keeps counting when the record is reused. */
    _Alignas(CACHE_LINE) ATOMIC(uint64_t) sequence;
    ATOMIC(uint64_t) wait_terms; /* call, timed, retried and round */
    ATOMIC(uintptr_t) wait_object;
    ATOMIC(uintptr_t) wait_lock;
    ATOMIC(promise_ref) wait_promise;
    ATOMIC(uint64_t) hint;     /* any walker writes it; may be stale; never causes a finding */
    ATOMIC(uint8_t) cancelled; /* pthread_cancel was called on it */
    bool exiting;              /* pthread_exit is unwinding it */
    bool holds_condvar_mutex;  /* see hold_list_all */
    bool has_initialiser;      /* it may hold a once or a guard; stale towards true */
    uint32_t index;
    uint32_t owed; /* promises that the thread itself owns; may be too high, never too low */
    ATOMIC(uint32_t) next_free;

    /* What a lock, a wait or a job uses comes first: among thousands of threads, each cache line
     * is a miss after every sleep. */
    struct array holds;     /* counted in bytes, which saves each lock a multiplication */
    uint32_t indexed_holds; /* this many of the first are in `hold_index` */
    uint32_t listed_holds;  /* this many of the first are listed */
    ATOMIC(uint32_t) tid;   /* 0 before it starts and once it has ended */
    uint32_t last_made;     /* the index of its latest promise; may be stale */
    struct array jobs;
    struct call waiting_at;
    union {
        uint64_t waiting_since; /* on the host's clock */
        uintptr_t routine;      /* until it starts: what the host calls with `argument` */
    };
    promise_ref awaited; /* from vow_get, for the next condvar or semaphore wait */
    union {
        const char *awaited_text;
        void *argument; /* for the start routine */
    };
    ATOMIC(uint64_t) released; /* the sequence of a wait that is to end with EDEADLK */
    struct array shares;
    promise_ref last_claim_set; /* the team of which it has claimed and set a share */
    uintptr_t wake_ups;         /* the host's note of those that it gave */
    uint32_t wake_up_room;
    uint32_t segment; /* the host's, for lock orders */
    struct identity identity;

    struct promise *last_sent; /* the channel of its latest send, or null... */
    uint64_t last_sent_word;   /* ...and that record's word, while it owns it */
    uintptr_t stack_high;
    size_t stack_size;          /* 0 if unknown */
    ATOMIC(uint64_t) explained; /* the sequence of a wait that a finding has covered */
    /* The signature of the last cycle reported with this as its lowest task. */
    ATOMIC(uint64_t) claim;
    ATOMIC(uintptr_t) handle;    /* its pthread_t; 0 once it has ended */
    ATOMIC(uint32_t) references; /* one for its life, and one for each lock that it abandoned */
    ATOMIC(uint32_t) unwinding; /* the sequence's low half, of a wait seen to end by cancellation */
    ATOMIC(promise_ref) pools[TASK_POOLS]; /* those it has claimed from; only it writes them */
    struct array moves;
    struct share_entry first_shares[2];
    struct hold_index *hold_index;
    uint64_t loop_since; /* `waiting_since` of the first wait in a condvar's loop */
    uint16_t role;       /* the host's, for a history */
};

static inline uint32_t hold_count(const struct task *task) {
    return task->holds.count / (uint32_t)sizeof(struct hold);
}

static inline void hold_set_count(struct task *task, uint32_t count) {
    task->holds.count = count * (uint32_t)sizeof(struct hold);
}

static inline struct hold *hold_at(const struct task *task, uint32_t position) {
    return (struct hold *)task->holds.items + position;
}

/* There always is one: the first hold is the thread's own end. */
static inline struct hold *hold_latest(const struct task *task) {
    return (struct hold *)(task->holds.bytes + task->holds.count) - 1;
}

struct finding_edge {
    struct task *from, *to;
    uintptr_t object;
    enum promise_kind kind;
};

/* A visit to a call, at which a hunt can ask for a delay: see shim/shared/plan.h. */
struct finding_visit {
    uint32_t site, visit; /* 0 if there is none */
    uint32_t at_ms;       /* when it came */
};

/* A thread that took one lock while it held another. It may have ended since. */
struct finding_order {
    uint32_t thread, tid;
    uintptr_t start;
    struct hold held, taken;
    struct finding_visit before_held, before_taken;
};

/* A finding as the core hands it over: references to records, and no text. */
struct finding {
    enum finding_kind kind;
    enum finding_cause cause;
    struct task *task;       /* the one that acted, ended or closed the cycle; may be null */
    uintptr_t object;        /* what it acted on, or 0 */
    const struct call *call; /* the offending call, or null */
    struct array parties;    /* of struct task *; a stall has every task, and leaves this empty */
    struct array promises;   /* of promise_ref */
    struct array orders;     /* of struct finding_order, round the cycle of a lock-order */
    struct array edges;      /* of struct finding_edge */
};
