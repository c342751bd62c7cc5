/* The calling thread's task, and where the program called from. */
#pragma once

#include "core/model/hold.h"
#include "shim/platform/real.h"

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

enum { SELF_LARGEST_FRAME = 16 * 1024 };

/* Guesses the callers of `pc` from a frame pointer that lies just above the stack pointer. */
void self_trace(const struct task *task, struct trail *trail, uintptr_t fp);

/* Records a lock that the thread has just taken. Returns null if it cannot, or if `task` is null.
 */
struct hold *self_take(struct task *task, uintptr_t lock, enum promise_kind kind, uintptr_t pc,
                       uintptr_t fp);
