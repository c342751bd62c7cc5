/* The calling thread's task, and where the program called from. */
#pragma once

#include "core/model/hold.h"
#include "shim/platform/real.h"
#include "shim/study/study.h"

/* Null before the thread is known, after its task has ended, and if memory was short. */
extern THREAD_LOCAL struct task *self_task;

/* The registers of whoever called the function that this stands in. On both platforms a frame
 * pointer points at the caller's. */
#define CALLER_PC() ((uintptr_t)__builtin_return_address(0))
#define CALLER_SP() ((uintptr_t)__builtin_dwarf_cfa())
#define CALLER_FP() (*(uintptr_t *)__builtin_frame_address(0))
#define CALLER(text) (&(struct call){text, CALLER_PC(), CALLER_SP(), CALLER_FP()})

/* False on a fiber's stack, which another thread may resume. */
static inline bool self_is_own_stack(const struct task *task, uintptr_t sp) {
    return task && task->stack_high - sp <= task->stack_size;
}

enum { SELF_TRAIL_BYTES = TRAIL_WORDS * sizeof(uintptr_t) };

/* Whether self_trace may read the stack. On the thread's own there is always more above a frame. */
static inline bool self_can_trace(const struct task *task, uintptr_t sp) {
    return sp % SYS_PAGE <= SYS_PAGE - SELF_TRAIL_BYTES || self_is_own_stack(task, sp);
}

/* It copies the words without looking at them; the command finds the callers, if there is a report.
 */
__attribute__((no_sanitize("address"))) static inline void
self_trace(const struct task *task, struct trail *trail, uintptr_t pc, uintptr_t sp, uintptr_t fp) {
    typedef uint32_t quad __attribute__((vector_size(16), aligned(4), may_alias));
    trail->pc = pc;
    trail->sp = (uint32_t)sp;
    trail->fp = (uint32_t)fp;
#pragma GCC unroll 8
    for (size_t i = 0; i < TRAIL_WORDS / 4; i++) {
        quad low = ((const quad *)sp)[2 * i], high = ((const quad *)sp)[2 * i + 1];
        ((quad *)trail->words)[i] = (quad){low[0], low[2], high[0], high[2]};
    }
    /* Code without frame pointers leaves any value in that register. */
    bool in_stack = fp - sp < task->stack_high - sp - sizeof fp && self_is_own_stack(task, sp);
    const uint32_t *frame = (const uint32_t *)((in_stack ? fp : sp) & -sizeof fp);
    trail->frame[0] = frame[0];
    trail->frame[1] = frame[2];
}

/* The same from anywhere. `task` may be null. */
void self_trace_call(const struct task *task, struct trail *trail, const struct call *call);

/* Where the thread is creating another. `task` may be null. */
void self_trace_creation(const struct task *task, struct identity *child, const struct call *call);

/* Records a lock that the thread has just taken. `task` may be null.
 */
void self_take(struct task *task, uintptr_t lock, enum promise_kind kind, const struct call *call);

/* The lock is being made anew or destroyed. `task` may be null. */
void self_forget(struct task *task, uintptr_t lock);

/* Comes before the real unlock. `task` may be null. */
static inline void self_release(struct task *task, uintptr_t lock, unsigned kinds) {
    if (task && !hold_release_quickly(task, lock)) hold_release(task, lock, kinds);
}
