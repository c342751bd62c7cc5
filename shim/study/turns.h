/* Delays that end at an event, and not after a time: a thread stands by until the others have gone
 * as far as they can. That costs nothing while they are quick, and gives the same order of events
 * on any machine.
 *
 * For this each thread says when it blocks, and whom it wakes. Those are only hints. A thread that
 * blocks where vow cannot see counts as running, and then a delay lasts until its limit. Nothing
 * here takes a lock, and a wrong guess only gives another legal schedule. */
#pragma once

#include "core/model/records.h"
#include "shim/shared/plan.h"

/* Without this, the other functions do nothing. Comes before any second thread. */
void turns_prepare(void);

/* The thread runs, or is about to start. */
void turns_run(const struct task *task);
void turns_leave(const struct task *task);
void turns_after_fork(void);

/* What a thread blocks on. */
struct turns_block {
    uintptr_t object; /* that another thread wakes; or 0 */
    uintptr_t lock;   /* that it needs, after any such wake-up; or 0 */
    bool is_timed;    /* it may also end with no help from this process */
    bool is_nap;      /* a sleep, after which the thread is likely to get on with its work */
    bool may_pass;    /* it may well not block at all */
};
void turns_block(const struct task *task, struct turns_block block);

/* The caller wakes one thread or all. `is_sure` is false if that is only a possibility. */
void turns_wake(uintptr_t object, bool everyone, bool is_sure);

/* The caller is about to sleep or yield. Returns whether it has done so several times since it last
 * woke a thread, and so is only polling. */
bool turns_count_pause(void);

/* The caller has tried for this lock, and will try again. */
void turns_want(uintptr_t lock);

struct turns_delay {
    enum plan_end end;
    uint64_t order; /* of those that could end, the lowest does */
    uint64_t limit_ns;
    uint64_t wanted_ns; /* for PLAN_WANTED: how much longer it may last, once it is wanted */
    uintptr_t condvar;  /* for the same */
};

struct turns_outcome {
    uint64_t lasted_ns; /* 0 if it was the thread's turn at once */
    uint64_t in_way_ns; /* the part in which the thread had something to do */
    bool ran_out, was_signalled;
};

struct turns_outcome turns_stand_by(const struct task *task, const struct turns_delay *delay);
