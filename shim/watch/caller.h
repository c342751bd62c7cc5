/* Where the program called from: its registers, and a trail of its stack. */
#pragma once

#include "core/base/sys.h"
#include "core/model/records.h"

/* The registers of whoever called the function that this stands in. On both platforms a frame
 * pointer points at the caller's. */
#define CALLER_PC() ((uintptr_t)__builtin_return_address(0))
#define CALLER_SP() ((uintptr_t)__builtin_dwarf_cfa())
#define CALLER_FP() (*(uintptr_t *)__builtin_frame_address(0))
#define CALLER(text) (&(struct call){text, CALLER_PC(), CALLER_SP(), CALLER_FP()})

/* Makes a wrapper's slow path a function of its own that is called in tail position, so that the
 * short path needs no frame. On x86-64 even reading the caller's frame pointer would give it one;
 * after a tail call the slow path can read it, and otherwise the command works it out. */
#ifdef __x86_64__
#define SHORT_PATH_FP() 0
#else
#define SHORT_PATH_FP() CALLER_FP()
#endif
#define SLOW_PATH(name, ...)                                                                       \
    static NOINLINE int name(__VA_ARGS__, uintptr_t pc, uintptr_t sp, uintptr_t fp)
#define TO_SLOW_PATH(name, ...) name(__VA_ARGS__, CALLER_PC(), CALLER_SP(), SHORT_PATH_FP())
#define SLOW_CALLER (&(struct call){NULL, pc, sp, CALLER_SP() == sp ? CALLER_FP() : fp})

/* False on a fiber's stack, which another thread may resume. */
static inline bool caller_is_on_own_stack(const struct task *task, uintptr_t sp) {
    return task && task->stack_high - sp <= task->stack_size;
}

/* Whether a whole trail may be read: it ends in the page that it starts in, or lies on the thread's
 * own stack, where there is always more above a frame. */
static inline bool caller_can_trace(const struct task *task, uintptr_t sp) {
    _Static_assert(TRAIL_BYTES <= 256, "a power of two makes the test one instruction");
    return __builtin_expect((sp + TRAIL_BYTES) % SYS_PAGE >= 256, 1) ||
           caller_is_on_own_stack(task, sp);
}

__attribute__((no_sanitize("address"))) static inline void
caller_copy_words(uint32_t *words, int count, uintptr_t from) {
#pragma GCC unroll 12
    for (int i = 0; i < count; i++)
        words[i] = *(const uint32_t *)(from + TRAIL_FIRST + (uintptr_t)i * TRAIL_STEP);
}

/* Copies the words without looking at them; the command finds the callers, if there is a report.
 * Each has a load of its own, as a wider one would wait for the caller's latest stores. */
__attribute__((always_inline, no_sanitize("address"))) static inline void
caller_trace_quickly(struct trail *trail, int words) {
    trail->pc = CALLER_PC();
#ifdef __x86_64__
    _Static_assert(TRAIL_FIRST == 8 && TRAIL_STEP == 16, "as written below");
#pragma GCC unroll 3
    for (int i = 0; i < words; i += 4) {
        const uint32_t *from = (const uint32_t *)CALLER_SP() + (size_t)4 * i;
        __asm__("movd %1, %%xmm0\n"
                "insertps $0x10, %2, %%xmm0\n"
                "insertps $0x20, %3, %%xmm0\n"
                "insertps $0x30, %4, %%xmm0\n"
                "movups %%xmm0, %0"
                : "=m"(*(uint32_t(*)[4]) & trail->words[i])
                : "m"(from[2]), "m"(from[6]), "m"(from[10]), "m"(from[14])
                : "xmm0");
    }
#else
    trail->sp = (uint32_t)CALLER_SP();
    trail->fp = (uint32_t)CALLER_FP();
    caller_copy_words(trail->words, words, CALLER_SP());
#endif
}

/* The same from anywhere. `task` may be null. */
void caller_trace(const struct task *task, struct trail *trail, const struct call *call);

/* Where the thread is creating another. `task` may be null. */
void caller_trace_creation(const struct task *task, struct identity *child,
                           const struct call *call);
