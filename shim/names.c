#include "names.h"

const char *const names_of_findings[FINDING_KINDS] = {
    [FINDING_OMITTED_SET] = "omitted-set",
    [FINDING_BAD_SET] = "bad-set",
    [FINDING_BAD_MOVE] = "bad-move",
    [FINDING_DEADLOCK] = "deadlock",
    [FINDING_ABANDONED_LOCK] = "abandoned-lock",
    [FINDING_STALL] = "stall",
    [FINDING_STARVATION] = "starvation",
    [FINDING_TIMEOUT] = "timeout",
    [FINDING_NOTICE] = "notice",
};

const char *const names_of_causes[FINDING_CAUSES] = {
    [CAUSE_NONE] = "",
    [CAUSE_THREAD_ENDED] = "thread-ended",
    [CAUSE_JOB_ENDED] = "job-ended",
    [CAUSE_PROCESS_ENDED] = "process-ended",
    [CAUSE_RENEWED] = "renewed",
    [CAUSE_DROPPED] = "dropped",
    [CAUSE_DESTROYED] = "destroyed",
    [CAUSE_POOL_CLOSED] = "pool-closed",
    [CAUSE_STRANGER] = "stranger",
    [CAUSE_ALREADY_SET] = "already-set",
    [CAUSE_UNDECLARED] = "undeclared",
    [CAUSE_NOT_OFFERED] = "not-offered",
    [CAUSE_NULL] = "null-object",
    [CAUSE_UNMATCHED_END] = "unmatched-end",
    [CAUSE_BAD_POOL_SIZE] = "bad-pool-size",
    [CAUSE_DEEP_COLLECTION] = "deep-collection",
    [CAUSE_NO_MEMORY] = "no-memory",
};

const char *const names_of_calls[WAIT_CALLS] = {
    [WAIT_PROMISE] = "vow_promise_get",
    [WAIT_CHANNEL] = "vow_channel_receive",
    [WAIT_BLOCK] = "vow_block_begin",
    [WAIT_SEMAPHORE] = "sem_wait",
    [WAIT_COND] = "pthread_cond_wait",
    [WAIT_CND] = "cnd_wait",
    [WAIT_COND_DESTROY] = "pthread_cond_destroy",
    [WAIT_BARRIER] = "pthread_barrier_wait",
    [WAIT_FUTURE] = "std::future::wait",
    [WAIT_JOIN] = "pthread_join",
    [WAIT_THRD_JOIN] = "thrd_join",
    [WAIT_MUTEX] = "pthread_mutex_lock",
    [WAIT_MTX] = "mtx_lock",
    [WAIT_READ_LOCK] = "pthread_rwlock_rdlock",
    [WAIT_WRITE_LOCK] = "pthread_rwlock_wrlock",
    [WAIT_ONCE] = "pthread_once",
    [WAIT_CALL_ONCE] = "call_once",
    [WAIT_GUARD] = "__cxa_guard_acquire",
};
