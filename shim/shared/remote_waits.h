/* Works out from the library's records what each published wait needs, and which tasks can provide
 * it. core/model/edge_rules.h has the rules that it shares with the library's own walk. */
#pragma once

#include "shim/shared/remote.h"

/* Who holds what, in one process. */
struct remote_holders {
    struct remote *remote;
    struct array all, buckets;
};

/* Returns false if the process has no records, or memory is short. Either way the caller frees it.
 */
bool remote_holders_read(struct remote_holders *holders, struct remote *remote);
void remote_holders_free(struct remote_holders *holders);

/* Something that a wait cannot end without. */
struct remote_need {
    /* Of a promise or a team, its record's. For an offer it is PROMISE_WORKER. For a lock it is
     * PROMISE_KINDS, and each waker has its own. */
    enum promise_kind kind;
    uintptr_t object;
    bool from_any;    /* any one waker will do; otherwise it takes them all */
    bool is_certain;  /* it can be part of a proof; otherwise it only explains... */
    bool if_asleep;   /* ...and that only while the thread sleeps on the wait's own object */
    bool is_deserted; /* a team's holders have all gone, and the library saw no waiter asleep */
    bool is_orphaned; /* the library has reported its omitted set */

    /* Where to find the wakers. Each may be 0. */
    uint32_t owner, team, pool;
    unsigned lock_kinds;
};

enum { REMOTE_MOST_NEEDS = 3 };

/* `task` is a copy of the one with this index, and `wait` is its wait. Returns how many needs it
 * has stored. */
size_t remote_needs(const struct remote_holders *holders, uint32_t index, const struct task *task,
                    const struct wait *wait, struct remote_need needs[REMOTE_MOST_NEEDS]);

struct remote_waker {
    uint32_t task;
    enum promise_kind kind; /* of what it holds; PROMISE_WORKER if it is a pool's worker */
    uint32_t position;      /* of a lock, among its holds */
    bool is_unsure;         /* a call that bypasses the library may have released it */
    bool is_unlisted;       /* it took the lock after it last published a wait */
    bool has_ended;         /* and abandoned the lock */
};

/* A report shows no more wakers of one need than this. A proof counts them all. */
static inline size_t remote_most_shown(int need_kind) { return need_kind == PROMISE_TEAM ? 8 : 64; }

/* Replaces `wakers` with the first `most` of them, as struct remote_waker. */
void remote_wakers(const struct remote_holders *holders, const struct remote_need *need,
                   size_t most, struct array *wakers);
