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
 * quick path saves no registers but the frame pointer. */
#define SLOW_PATH(name, ...)                                                                       \
    static NOINLINE int name(__VA_ARGS__, uintptr_t pc, uintptr_t sp, uintptr_t fp)
#define TO_SLOW_PATH(name, ...) name(__VA_ARGS__, CALLER_PC(), CALLER_SP(), CALLER_FP())
#define SLOW_CALLER (&(struct call){NULL, pc, sp, fp})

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

/* The `links` of a trail, within so many bytes of the stack. In code without frame pointers the
 * register seldom points there, and the command only uses it where the unwind tables say so. */
__attribute__((always_inline, no_sanitize("address"))) static inline uint32_t
caller_follow_links(uintptr_t sp, uintptr_t fp, size_t bytes) {
    uint32_t links = 0;
    for (uintptr_t at = fp - sp, least = 0;
         __builtin_expect(at < bytes, 0) && at >= least && !(at % 16);
         least = at + 16, at = *(const uintptr_t *)(sp + at) - sp)
        links |= 1U << at / 16;
    return links;
}

/* A trail on its way through registers. A quick path reads all of it before it writes any: a load
 * that follows a store to the hold may have to wait for that store's address. */
typedef uint32_t four_words __attribute__((vector_size(16), aligned(4), may_alias));
_Static_assert(TRAIL_WORDS % 4 == 0, "copied in fours");
struct quick_trail {
    uintptr_t pc, sp, fp;
    four_words words[TRAIL_WORDS / 4];
};

/* Each word has a load of its own, as a wider one would wait for the caller's latest stores. */
__attribute__((always_inline, no_sanitize("address"))) static inline four_words
caller_read_four(uintptr_t sp) {
    const size_t step = TRAIL_STEP / 4;
    const uint32_t *from = (const uint32_t *)(sp + TRAIL_FIRST);
#ifdef __x86_64__
    four_words four;
    __asm__ volatile("movd %1, %0\n"
                     "insertps $0x10, %2, %0\n"
                     "insertps $0x20, %3, %0\n"
                     "insertps $0x30, %4, %0"
                     : "=&x"(four)
                     : "m"(from[0]), "m"(from[step]), "m"(from[2 * step]), "m"(from[3 * step]));
    return four;
#else
    return (four_words){from[0], from[step], from[2 * step], from[3 * step]};
#endif
}

/* Takes the words without looking at them; the command finds the callers, if there is a report. */
__attribute__((always_inline)) static inline void caller_read_quickly(struct quick_trail *read,
                                                                      int words) {
    read->pc = CALLER_PC();
    read->sp = CALLER_SP();
    read->fp = CALLER_FP();
#pragma GCC unroll 8
    for (int i = 0; i < words / 4; i++)
        read->words[i] = caller_read_four(read->sp + (uintptr_t)i * 4 * TRAIL_STEP);
}

__attribute__((always_inline)) static inline void
caller_write_quickly(struct trail *trail, const struct quick_trail *read, int words) {
    trail->pc = read->pc;
#pragma GCC unroll 8
    for (int i = 0; i < words / 4; i++) ((four_words *)trail->words)[i] = read->words[i];
#ifdef __x86_64__
    trail->links = caller_follow_links(read->sp, read->fp, (size_t)words * TRAIL_STEP);
#else
    trail->sp = (uint32_t)read->sp;
    trail->fp = (uint32_t)read->fp;
#endif
}

/* The same from anywhere. `task` may be null. */
void caller_trace(const struct task *task, struct trail *trail, const struct call *call);

/* Where the thread is creating another. `task` may be null. */
void caller_trace_creation(const struct task *task, struct identity *child,
                           const struct call *call);
