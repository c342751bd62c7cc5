/* The vocabulary that the core, the shim and the command share. */
#pragma once

enum finding_kind {
    FINDING_OMITTED_SET,
    FINDING_BAD_SET,
    FINDING_BAD_MOVE,
    FINDING_DEADLOCK,
    FINDING_ABANDONED_LOCK,
    FINDING_STALL,
    FINDING_STARVATION,
    FINDING_TIMEOUT,
    FINDING_NOTICE, /* no finding: a message that neither stops nor fails the program */
    FINDING_KINDS
};

enum finding_cause {
    CAUSE_NONE,
    /* omitted-set */
    CAUSE_THREAD_ENDED,
    CAUSE_JOB_ENDED,
    CAUSE_PROCESS_ENDED,
    CAUSE_RENEWED,
    CAUSE_DROPPED,
    CAUSE_DESTROYED,
    CAUSE_POOL_CLOSED,
    /* bad-set and bad-move */
    CAUSE_STRANGER,    /* another task owns it, or it is on offer */
    CAUSE_ALREADY_SET, /* an earlier set is on record */
    CAUSE_UNDECLARED,  /* never promised, or set so long ago that no record is left */
    CAUSE_NOT_OFFERED, /* a claim of a promise that has an owner */
    CAUSE_NULL,        /* also a notice */
    /* notices */
    CAUSE_UNMATCHED_END, /* vow_task_end with no open task */
    CAUSE_BAD_POOL_SIZE,
    CAUSE_DEEP_COLLECTION, /* nested too deep, or a member of itself */
    CAUSE_NO_MEMORY,       /* checking is reduced from here on */
    FINDING_CAUSES
};

/* What a promise record stands for. */
enum promise_kind {
    PROMISE_ANNOTATED, /* vow_new, vow_promise, or a channel's sending end */
    PROMISE_MUTEX,
    PROMISE_READ_LOCK,
    PROMISE_WRITE_LOCK,
    PROMISE_ONCE,
    PROMISE_GUARD,         /* a C++ static's initialisation */
    PROMISE_THREAD,        /* a thread's own end; the object is its pthread_t */
    PROMISE_QUEUED_WRITER, /* a waiting writer's turn at an rwlock that prefers writers */
    PROMISE_WORKER,        /* a thread's place in a pool */
    PROMISE_POOL,
    PROMISE_COLLECTION,
    PROMISE_OWNERLESS, /* marks a lock that a stranger unlocked */
    PROMISE_KINDS
};

enum promise_status {
    STATUS_FREE,      /* settled; the record may be reused */
    STATUS_OWNED,     /* the owner is a live thread */
    STATUS_OFFERED,   /* between vow_offer and vow_claim */
    STATUS_UNOWNED,   /* nobody can be blamed: inherited through fork, or no promise at all */
    STATUS_ORPHANED,  /* its omitted set is reported */
    STATUS_ABANDONED, /* a lock whose holder is gone */
    PROMISE_STATUSES
};

/* The call that a thread waits in. */
enum wait_call {
    WAIT_PROMISE,
    WAIT_CHANNEL,
    WAIT_BLOCK,
    WAIT_SEMAPHORE,
    WAIT_COND,
    WAIT_CND,
    WAIT_COND_DESTROY,
    WAIT_BARRIER,
    WAIT_FUTURE,
    WAIT_JOIN,
    WAIT_THRD_JOIN,
    WAIT_MUTEX,
    WAIT_MTX,
    WAIT_READ_LOCK,
    WAIT_WRITE_LOCK,
    WAIT_ONCE,
    WAIT_CALL_ONCE,
    WAIT_GUARD,
    WAIT_CALLS
};

enum thread_fate {
    FATE_ALIVE,
    FATE_RETURNED,
    FATE_EXITED, /* pthread_exit or thrd_exit */
    FATE_CANCELLED,
    FATE_ENDED_PROCESS, /* called exit(0) or returned 0 from main */
    FATE_LOST_IN_FORK,
    FATE_ENDED, /* vow did not start it, and did not see how */
    THREAD_FATES
};
