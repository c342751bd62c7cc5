/* The raw finding record: what the shim hands to the command. It is private to one build of vow.
 *
 * A record is a run of items in host byte order. Each is a struct raw_item, then `size` bytes, then
 * padding to a multiple of 8. The bytes are the tag's struct, if it has one, and then its tail.
 * RAW_HEAD is first and RAW_END last. A record holds all that symbols and backtraces need, so the
 * process may be gone when it is read. Text comes from the program and may be any bytes.
 *
 * RAW_HEAD, RAW_THREAD and RAW_PROMISE each open a subject, which the items after it describe.
 * Threads are known by number: 1 is the main thread and 0 is none. */
#pragma once

#include "core/model/records.h"

#include <stdint.h>

enum { RAW_MAGIC = 0x32574f56, RAW_ALIGN = 8, RAW_NAME = 16 };

enum raw_tag {
    RAW_HEAD = 1, /* struct raw_head; tail: the program's path */
    RAW_MAPS,     /* tail: /proc/PID/maps; may be missing */
    RAW_COMMAND,  /* tail: the command line, each word with its NUL; may be missing or cut short */
    RAW_TEST,     /* tail: the test's name, from test_name.h; may be missing */
    RAW_THREAD,   /* struct raw_thread; each thread at most once */
    RAW_JOB,      /* tail: the name of an open vow_task_begin, outermost first; then SITE_JOB */
    RAW_WAIT,     /* struct raw_wait; then SITE_WAIT, and perhaps SITE_SIGNALLED and SITE_WAS_SET */
    RAW_STACK,   /* struct raw_stack; tail: the stack's bytes from sp upwards, unless the reader has
                    the memory */
    RAW_PROMISE, /* struct raw_promise */
    RAW_SITE,    /* struct raw_site; tail: an annotation's text (site_text.h), or nothing */
    RAW_EDGE,    /* struct raw_edge */
    RAW_AIM,     /* struct raw_aim */
    RAW_END
};

struct raw_item {
    uint32_t tag, size;
};

struct raw_head {
    uint32_t magic;
    uint32_t kind;  /* enum finding_kind */
    uint32_t cause; /* enum finding_cause */
    uint32_t pid;
    uint32_t machine; /* EM_X86_64 or EM_AARCH64 */
    uint32_t thread;  /* the one that acted, ended or closed the cycle; 0 for stall and timeout */
    uint64_t object;  /* what it acted on, or 0 */
    uint32_t lost_in_fork; /* for a stall or timeout: the threads that this child of a fork lacks */
    uint32_t create_error; /* the same: the error of the latest pthread_create that failed */
};

// clang-format off
/* Why a thread is in a record. Row: id, name. */
#define ROLE_TABLE(X) \
    X(PARTY, "party")   /* acted, is on the cycle, or is in the stall or timeout */ \
    X(WAITER, "waiter") /* waits for a promise or lock of the finding */ \
    X(OWNER, "owner")   /* owns a promise or lock of the finding, and is none of the above */ \
    X(ENDED, "ended")   /* ended lately; context for a stall or timeout, the latest first */

/* What a site is to its subject. Row: id, its label in the fallback text. */
#define SITE_TABLE(X) \
    X(ACT, "called")                     /* head: the offending call, if there is one */ \
    X(CREATE_FAILED, "failed to create") /* head: see create_error */ \
    X(CREATED, "created")                /* thread: its pthread_create */ \
    X(EXITED, "exited")                  /* thread: its pthread_exit */ \
    X(JOB, "job begun")                  /* thread: the vow_task_begin of the RAW_JOB before */ \
    X(WAIT, "waiting")                   /* thread: its wait, with the text of any vow_get */ \
    X(SIGNALLED, "last signalled")       /* thread: the last wake-up of its object */ \
    X(WAS_SET, "set with no wake-up")    /* thread: the vow_set of what it waits for */ \
    X(SEEN, "seen")                      /* thread, if it has ended: its last waits and wake-ups, the latest first */ \
    X(PROMISED, "promised")              /* promise: vow_new or vow_pool; the text names it */ \
    X(MOVED, "moved")                    /* promise: its last vow_move */ \
    X(OFFERED, "offered")                /* promise: its last vow_offer, also after the claim */ \
    X(CLAIMED, "claimed")                /* promise: the vow_claim of a share */ \
    X(SET, "set")                        /* promise: the earlier set */ \
    X(TAKEN, "taken")                    /* promise: where the lock was taken */ \
    X(ENTRY, "runs")                     /* thread: what runs a std::thread's callable; the words are the callable's */

#define ROLE_ID(id, ...) ROLE_##id,
#define SITE_ID(id, ...) SITE_##id,
enum raw_role { ROLE_TABLE(ROLE_ID) RAW_ROLES };
enum raw_site_role { SITE_TABLE(SITE_ID) RAW_SITE_ROLES };
// clang-format on

struct raw_thread {
    uint32_t number, tid;
    uint32_t role;  /* enum raw_role */
    uint32_t fate;  /* enum thread_fate */
    uint64_t ticks; /* of recent_now, since it ended; 0 if unknown */
    uint64_t is_joined;
    uint64_t start;      /* the start routine; 0 for main and for threads that vow did not start */
    char name[RAW_NAME]; /* the kernel's name for it; need not end in NUL */
};

/* When the last wake-up on record for the wait's object came. */
enum raw_woken { WOKEN_NEVER, WOKEN_BEFORE, WOKEN_DURING, RAW_WOKEN_TIMES };

struct raw_wait {
    uint32_t call; /* enum wait_call */
    uint32_t timed;
    uint32_t parties;    /* of a barrier */
    uint32_t woken;      /* enum raw_woken */
    uint64_t ticks;      /* of recent_now, since it began; 0 if unknown */
    uint64_t loop_ticks; /* the same, since the first wait of a condvar's loop */
    uint64_t gap;        /* the same, between its start and its last wake-up */
    uint64_t object;     /* the semaphore, condvar, lock, pthread_t, ... */
    uint64_t mutex;      /* the mutex that a condvar wait must retake, or 0 */
    uint64_t promise;    /* the object of the annotated promise that it waits for, or 0 */
};

/* The registers of the program's frame as the call into vow will leave them: pc is a return
 * address. Threads that are neither waiting nor acting have none. */
struct raw_stack {
    uint64_t pc, sp, fp;
};

/* An annotated promise, a team, a bundle of its shares, a held lock or a pool. Read locks come once
 * for each holder. A waiter and its promise or lock are matched by object. */
struct raw_promise {
    uint64_t object;
    uint64_t pool;   /* the pool that it is on offer to, or 0 */
    uint32_t kind;   /* enum promise_kind */
    uint32_t status; /* enum promise_status */
    uint32_t owner;  /* a thread, or 0 */
    uint32_t depth;  /* the owner's job, counted from 1 along its RAW_JOB items; 0: the thread */
    uint32_t size; /* of a pool; or the shares of a bundle, or those of a team that are on offer */
    uint32_t
        detail; /* a team's enum team_mode, or the enum finding_cause by which a bundle was left */
};

enum { RAW_SITE_WORDS = (TRAIL_BYTES + DEEPER_BYTES) / 8 };

/* Most have only `pc`. The rest is a trail, with every word in its place: low halves, or 0. */
struct raw_site {
    uint32_t role;   /* enum raw_site_role */
    uint32_t thread; /* who was there, or 0 if unknown */
    uint64_t pc;
    uint32_t sp, fp;
    uint32_t words[RAW_SITE_WORDS];
};

/* `from` cannot go on before `to` does. A deadlock's edges come in
 * the cycle's order. An offer has one edge for each of its pool's first 64 workers. */
struct raw_edge {
    uint32_t from, to;
    uint64_t object;
    uint32_t kind; /* enum promise_kind: PROMISE_WORKER for an offer, whose object is the promise */
    uint32_t unused;
};

/* Of a thread in a lock-order: where a hunt can hold it. */
struct raw_aim {
    struct finding_visit before_held, before_taken;
};
