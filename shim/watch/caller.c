#include "shim/watch/caller.h"

__attribute__((no_sanitize("address"))) static void copy_words(uint32_t *words, int count,
                                                               uintptr_t from) {
#pragma GCC unroll 12
    for (int i = 0; i < count; i++)
        words[i] = *(const uint32_t *)(from + TRAIL_FIRST + (uintptr_t)i * TRAIL_STEP);
}

void caller_trace(const struct task *task, struct trail *trail, const struct call *call) {
    if (!task || !caller_can_trace(task, call->sp)) {
        *trail = (struct trail){.pc = call->pc};
        return;
    }
    trail->pc = call->pc;
#ifndef __x86_64__
    trail->sp = (uint32_t)call->sp;
    trail->fp = (uint32_t)call->fp;
#endif
    copy_words(trail->words, TRAIL_WORDS, call->sp);
}

void caller_trace_creation(const struct task *task, struct identity *child,
                           const struct call *call) {
    caller_trace(task, &child->created, call);
    uintptr_t from = call->sp + TRAIL_BYTES;
    if (!caller_is_on_own_stack(task, call->sp) || from >= task->stack_high) return;
    size_t left = task->stack_high - from;
    copy_words(child->deeper, (int)((left < DEEPER_BYTES ? left : DEEPER_BYTES) / TRAIL_STEP),
               from);
}
