/* The calling thread's task, and where the program called from. */
#pragma once

#include "core/model/hold.h"
#include "shim/platform/real.h"
#include "shim/study/study.h"

/* Null before the thread is known, after its task has ended, and if memory was short. */
extern THREAD_LOCAL struct task *self_task;

/* The same, if the wrappers' short paths may be taken: nothing is being studied, no other library
 * stands before libc, and its objects have passed their probes. Those paths do what libc would do
 * to an object that nobody contends for, which pays for the bookkeeping. */
extern THREAD_LOCAL struct task *self_quick;

/* Binds the thread to `task`, which may be null. */
void self_bind(struct task *task);

/* Opens the short paths, if they are safe. Comes before any second thread. */
void self_allow_short_paths(void);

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

extern __attribute__((visibility("hidden"))) bool self_has_wide_vectors;

/* It copies the words without looking at them; the command finds the callers, if there is a report.
 */
__attribute__((no_sanitize("address"), always_inline)) static inline void
self_trace(struct trail *trail, uintptr_t pc, uintptr_t sp, uintptr_t fp) {
    typedef uint32_t quad __attribute__((vector_size(16), aligned(4), may_alias));
    trail->pc = pc;
    trail->sp = (uint32_t)sp;
    trail->fp = (uint32_t)fp;
#ifdef __x86_64__
    _Static_assert(TRAIL_WORDS == 24, "three times eight");
    if (__builtin_expect(self_has_wide_vectors, 1)) {
        __asm__(".irp at, 0, 1, 2\n"
                "vmovups 64 * \\at(%2), %%ymm0\n"
                "vshufps $0x88, 64 * \\at + 32(%2), %%ymm0, %%ymm0\n"
                "vmovups %%ymm0, 32 * \\at(%1)\n"
                ".endr\n"
                "vzeroupper"
                : "=m"(trail->words)
                : "r"(trail->words), "r"(sp)
                : "xmm0");
        return;
    }
#endif
#pragma GCC unroll 8
    for (size_t i = 0; i < TRAIL_WORDS / 4; i++) {
        quad low = ((const quad *)sp)[i / 2 * 4 + i % 2],
             high = ((const quad *)sp)[i / 2 * 4 + i % 2 + 2];
        ((quad *)trail->words)[i] = (quad){low[0], low[2], high[0], high[2]};
    }
}

/* The same from anywhere. `task` may be null. */
void self_trace_call(const struct task *task, struct trail *trail, const struct call *call);

/* Where the thread is creating another. `task` may be null. */
void self_trace_creation(const struct task *task, struct identity *child, const struct call *call);

/* Records a lock that the thread has just taken. `task` may be null.
 */
void self_take(struct task *task, uintptr_t lock, enum promise_kind kind, const struct call *call);

int self_take_slowly(uintptr_t lock, enum promise_kind kind, uintptr_t pc, uintptr_t sp,
                     uintptr_t fp);

/* The same at the end of a short path, inlined so that it sees the wrapper's frame. Returns 0. */
static inline __attribute__((always_inline)) int self_take_quickly(struct task *task,
                                                                   const volatile void *lock,
                                                                   enum promise_kind kind,
                                                                   uint32_t serial) {
    struct hold *hold = __builtin_expect(self_can_trace(task, CALLER_SP()), 1)
                            ? hold_take_quickly(task, (uintptr_t)lock, kind)
                            : NULL;
    if (__builtin_expect(!hold, 0))
        return self_take_slowly((uintptr_t)lock, kind, CALLER_PC(), CALLER_SP(), CALLER_FP());
    hold->serial = serial;
    self_trace(&hold->taken, CALLER_PC(), CALLER_SP(), CALLER_FP());
    return 0;
}

/* The lock is being made anew or destroyed. `task` may be null. */
void self_forget(struct task *task, uintptr_t lock);

/* Whether that would do nothing. */
static inline bool self_knows_nothing_of(const volatile void *lock) {
    return self_quick && self_quick->holds.count == 1 && !hold_may_be_listed((uintptr_t)lock);
}

/* Makes a wrapper's slow path a function of its own that is called in tail position, so that the
 * short path needs no frame. */
#define SLOW_PATH(name, ...)                                                                       \
    static NOINLINE int name(__VA_ARGS__, uintptr_t pc, uintptr_t sp, uintptr_t fp)
#define TO_SLOW_PATH(name, ...) name(__VA_ARGS__, CALLER_PC(), CALLER_SP(), CALLER_FP())
#define SLOW_CALLER (&(struct call){NULL, pc, sp, fp})

/* Comes before the real unlock. `task` may be null. */
static inline void self_release(struct task *task, uintptr_t lock, unsigned kinds) {
    if (task && !hold_release_quickly(task, lock)) hold_release(task, lock, kinds);
}
