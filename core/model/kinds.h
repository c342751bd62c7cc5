/* The vocabulary that the core, the library and the command share. Each table has one row for each
 * value, from which its enum, its name and its properties follow. The names are part of the JSON
 * format. */
#pragma once

#include <stdbool.h>

// clang-format off

/* Row: id, name, whether it rests on annotations. */
#define FINDING_TABLE(X) \
    X(OMITTED_SET, "omitted-set", true) \
    X(BAD_SET, "bad-set", true) \
    X(BAD_MOVE, "bad-move", true) \
    X(DEADLOCK, "deadlock", false) \
    X(ABANDONED_LOCK, "abandoned-lock", false) \
    X(STALL, "stall", false) \
    X(STARVATION, "starvation", true) \
    X(TIMEOUT, "timeout", false) \
    X(LOCK_ORDER, "lock-order", false) \
    /* The last is no finding: a message that neither stops nor fails the program. */ \
    X(NOTICE, "notice", true)

/* Row: id, name. shim/cli/output/summary.c has a headline for each. */
#define CAUSE_TABLE(X) \
    X(NONE, "") \
    /* omitted-set */ \
    X(THREAD_ENDED, "thread-ended") \
    X(JOB_ENDED, "job-ended") \
    X(PROCESS_ENDED, "process-ended") \
    X(RENEWED, "renewed") \
    X(DROPPED, "dropped") \
    X(DESTROYED, "destroyed") \
    X(POOL_CLOSED, "pool-closed") \
    X(PARTY_GONE, "party-gone") \
    X(NO_HOLDER, "no-holder") \
    /* bad-set and bad-move */ \
    X(NO_SHARE, "no-share") \
    X(NO_TEAM, "no-shares") \
    X(STRANGER, "stranger") \
    X(ALREADY_SET, "already-set") \
    X(UNDECLARED, "undeclared") \
    X(NOT_OFFERED, "not-offered") \
    X(NULL, "null-object") \
    /* timeout: the state of a process, taken for another reason than the limit */ \
    X(INSPECTED, "inspected") \
    X(TERMINATED, "terminated") \
    X(UNFINISHED, "unfinished") \
    /* deadlock and stall: a hang that rests on more than futexes */ \
    X(PROCESS_CIRCLE, "process-circle") \
    X(KERNEL_WAIT, "kernel-wait") \
    X(SELF_CONTAINED, "self-contained") \
    /* The rest are notices. */ \
    X(NO_MEMORY, "no-memory") \
    X(NULL_IGNORED, "null-ignored") \
    X(UNMATCHED_END, "unmatched-end") \
    X(BAD_POOL_SIZE, "bad-pool-size") \
    X(BAD_COUNT, "bad-count") \
    X(WRONG_COUNT, "wrong-count") \
    X(SHARED_OBJECT, "shared-object") \
    X(DELAYED, "delayed") /* for a hunt, which puts its plan into words */ \
    X(ORDER_FULL, "order-full") \
    X(DEEP_COLLECTION, "deep-collection")

enum promise_trait {
    IS_LOCK = 1,        /* the program unlocks it, and so a stranger might */
    IS_EXCLUSIVE = 2,   /* it has one holder at a time */
    IS_ABANDONABLE = 4, /* it stays held when its holder ends */
    ENDS_AT_FORK = 8,   /* in the child of a fork it keeps nobody out, or is the parent's */
    IS_IN_A_FRAME = 16  /* it lasts as long as a call, and goes wherever that call's stack goes */
};

/* What a promise record stands for. Row: id, name, traits. */
#define PROMISE_TABLE(X) \
    X(ANNOTATED, "promise", 0) /* vow_new, vow_promise, or a channel's sending end */ \
    X(MUTEX, "mutex", IS_LOCK | IS_EXCLUSIVE | IS_ABANDONABLE) \
    /* process-shared or robust, and of a type that refuses a stranger's unlock */ \
    X(SHARED_MUTEX, "mutex", IS_LOCK | IS_EXCLUSIVE | ENDS_AT_FORK) \
    X(READ_LOCK, "read-lock", IS_LOCK | IS_ABANDONABLE) \
    X(WRITE_LOCK, "write-lock", IS_LOCK | IS_EXCLUSIVE | IS_ABANDONABLE) \
    X(SPINLOCK, "spinlock", IS_LOCK | IS_EXCLUSIVE | IS_ABANDONABLE) \
    X(G_MUTEX, "mutex", IS_LOCK | IS_EXCLUSIVE | IS_ABANDONABLE) \
    X(STREAM_LOCK, "stream-lock", 0) /* a FILE's; only seen from outside */ \
    X(ONCE, "once", ENDS_AT_FORK | IS_IN_A_FRAME) \
    X(GUARD, "static-guard", IS_ABANDONABLE | IS_IN_A_FRAME) /* of a C++ static */ \
    X(THREAD, "thread", 0) /* a thread's own end; the object is its pthread_t */ \
    X(QUEUED_WRITER, "queued-writer", 0) /* a writer's turn at an rwlock that prefers writers */ \
    X(WORKER, "offer", 0) /* only in edges: an offer needs a worker of its pool */ \
    X(POOL, "pool", 0) \
    X(TEAM, "shares", 0) /* vow_new_all or vow_new_any: see team.h */ \
    X(SHARE, "share", 0) /* those of one team that one job holds */ \
    X(BARRIER, "barrier", 0) /* marks the address of a pthread_barrier_t */ \
    X(COLLECTION, "collection", 0) \
    X(OWNERLESS, "ownerless", 0) /* stands for a lock that a stranger unlocked */ \
    X(GIL, "gil", 0) /* Python's; only seen from outside */

/* Row: id, name. */
#define STATUS_TABLE(X) \
    X(FREE, "set")            /* settled; the record may be reused */ \
    X(OWNED, "owned")         /* the owner is a live thread */ \
    X(OFFERED, "offered")     /* between vow_offer and vow_claim */ \
    X(UNOWNED, "unowned")     /* nobody can be blamed: inherited through fork, or no promise */ \
    X(ORPHANED, "orphaned")   /* its omitted set is reported */ \
    X(ABANDONED, "abandoned") /* a lock whose holder is gone */

/* What a waiter needs of a team. Row: id, name. */
#define MODE_TABLE(X) \
    X(ALL, "all") \
    X(ANY, "any") \
    X(BARRIER, "barrier") /* all, in each lap; and a holder may end */

enum wait_trait {
    FOR_LOCK = 1,          /* its object is the lock that it needs, or the thread that it joins */
    RETAKES_MUTEX = 2,     /* it lets go of a mutex, and needs it back */
    CREDITED = 4,          /* its wakers call stall_trigger_credit */
    CANCELLABLE = 8,       /* a cancellation point */
    HANDLER_MAY_WAKE = 16, /* a signal handler may end it */
    MAY_FAIL = 32,         /* vow's own, so it can be made to end with an error */
    ENDS_INSIDE = 64,      /* libc's call goes on after it, so it may not use a cleanup handler */
    ADVISE_SEMAPHORE = 128, /* which annotations a stall report suggests */
    ADVISE_FUTURE = 256,
    SPINS = 512,        /* it never sleeps */
    HAS_NO_GRACE = 1024 /* it is published at once, so a cycle through it has to last instead */
};

#define KIND_BIT(kind) (1U << (kind))
#define BY(id) KIND_BIT(PROMISE_##id)
#define BY_MUTEX (BY(MUTEX) | BY(SHARED_MUTEX))

/* The calls that a thread waits in. Row: id, name, traits, the kinds of hold that keep it out. */
#define WAIT_TABLE(X) \
    X(PROMISE, "vow_promise_get", CREDITED | HANDLER_MAY_WAKE | MAY_FAIL, 0) \
    X(CHANNEL, "vow_channel_receive", CREDITED | MAY_FAIL, 0) \
    X(BLOCK, "vow_block_begin", HANDLER_MAY_WAKE, 0) \
    X(SEMAPHORE, "sem_wait", CREDITED | CANCELLABLE | HANDLER_MAY_WAKE | ADVISE_SEMAPHORE, 0) \
    X(COND, "pthread_cond_wait", RETAKES_MUTEX | CREDITED | CANCELLABLE, BY_MUTEX) \
    X(CND, "cnd_wait", RETAKES_MUTEX | CREDITED | CANCELLABLE, BY_MUTEX) \
    X(COND_DESTROY, "pthread_cond_destroy", 0, 0) \
    X(BARRIER, "pthread_barrier_wait", CREDITED, 0) \
    X(FUTURE, "std::future::wait", CREDITED | ADVISE_FUTURE, 0) \
    X(JOIN, "pthread_join", FOR_LOCK | CREDITED | CANCELLABLE, BY(THREAD)) \
    X(THRD_JOIN, "thrd_join", FOR_LOCK | CREDITED | CANCELLABLE, BY(THREAD)) \
    X(MUTEX, "pthread_mutex_lock", FOR_LOCK, BY_MUTEX) \
    X(MTX, "mtx_lock", FOR_LOCK, BY_MUTEX) \
    X(READ_LOCK, "pthread_rwlock_rdlock", FOR_LOCK, BY(WRITE_LOCK)) \
    X(WRITE_LOCK, "pthread_rwlock_wrlock", FOR_LOCK, BY(READ_LOCK) | BY(WRITE_LOCK)) \
    X(SPINLOCK, "pthread_spin_lock", FOR_LOCK | SPINS | HAS_NO_GRACE, BY(SPINLOCK)) \
    X(G_MUTEX, "g_mutex_lock", FOR_LOCK | HAS_NO_GRACE, BY(G_MUTEX)) \
    X(G_COND, "g_cond_wait", RETAKES_MUTEX | CREDITED, BY(G_MUTEX)) \
    X(STREAM_LOCK, "flockfile", FOR_LOCK, BY(STREAM_LOCK)) /* or any stdio call */ \
    X(ONCE, "pthread_once", FOR_LOCK | ENDS_INSIDE, BY(ONCE)) \
    X(CALL_ONCE, "call_once", FOR_LOCK | ENDS_INSIDE, BY(ONCE)) \
    X(GUARD, "__cxa_guard_acquire", FOR_LOCK, BY(GUARD)) \
    X(GIL, "take_gil", FOR_LOCK, BY(GIL))

/* How a thread ended. Row: id, name. */
#define FATE_TABLE(X) \
    X(ALIVE, "alive") \
    X(RETURNED, "returned") \
    X(EXITED, "exited") /* by pthread_exit or thrd_exit */ \
    X(CANCELLED, "cancelled") \
    X(ENDED_PROCESS, "ended-process") /* with status 0 */ \
    X(LOST_IN_FORK, "lost-in-fork") \
    X(ENDED, "ended") /* vow did not start it, and did not see how */

#define FINDING_ID(id, ...) FINDING_##id,
#define CAUSE_ID(id, ...) CAUSE_##id,
#define PROMISE_ID(id, ...) PROMISE_##id,
#define STATUS_ID(id, ...) STATUS_##id,
#define MODE_ID(id, ...) TEAM_##id,
#define WAIT_ID(id, ...) WAIT_##id,
#define FATE_ID(id, ...) FATE_##id,

enum finding_kind { FINDING_TABLE(FINDING_ID) FINDING_KINDS };
enum finding_cause { CAUSE_TABLE(CAUSE_ID) FINDING_CAUSES };
enum promise_kind { PROMISE_TABLE(PROMISE_ID) PROMISE_KINDS };
enum promise_status { STATUS_TABLE(STATUS_ID) PROMISE_STATUSES };
enum team_mode { MODE_TABLE(MODE_ID) TEAM_MODES };
enum wait_call { WAIT_TABLE(WAIT_ID) WAIT_CALLS };
enum thread_fate { FATE_TABLE(FATE_ID) THREAD_FATES };

#define THIRD_COLUMN(id, name, third, ...) third,
#define LAST_OF_THREE(id, name, third) third,
#define LAST_OF_FOUR(id, name, third, fourth) fourth,
// clang-format on

static inline bool kinds_rests_on_annotations(unsigned finding_kind) {
    static const bool rests[] = {FINDING_TABLE(LAST_OF_THREE)};
    return rests[finding_kind];
}

/* False for the kinds that never end a process. */
static inline bool kinds_is_fault(unsigned finding_kind) {
    return finding_kind != FINDING_NOTICE && finding_kind != FINDING_LOCK_ORDER;
}

static inline bool kinds_promise_is(unsigned promise_kind, unsigned trait) {
    static const unsigned char traits[] = {PROMISE_TABLE(LAST_OF_THREE)};
    return traits[promise_kind] & trait;
}

/* The kinds of promise with this trait, a bit for each. */
static inline unsigned kinds_with(unsigned trait) {
#define IF_IT_HAS(id, name, traits) | ((traits)&trait ? BY(id) : 0)
    return 0 PROMISE_TABLE(IF_IT_HAS);
}

static inline bool kinds_wait_is(unsigned wait_call, unsigned trait) {
    static const unsigned short traits[] = {WAIT_TABLE(THIRD_COLUMN)};
    return traits[wait_call] & trait;
}

/* The kinds of hold that keep this call out, a bit for each. */
static inline unsigned kinds_holders(unsigned wait_call) {
    static const unsigned holders[] = {WAIT_TABLE(LAST_OF_FOUR)};
    return holders[wait_call];
}
