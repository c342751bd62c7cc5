#include "shim/watch/caller.h"

#include "shim/platform/tools.h"

__attribute__((no_sanitize("address"))) static void copy_words(uint32_t *words, int count,
                                                               uintptr_t from) {
#pragma GCC unroll 12
    for (int i = 0; i < count; i++)
        words[i] = *(const uint32_t *)(from + TRAIL_FIRST + (uintptr_t)i * TRAIL_STEP);
}

/* Memcheck would report the test of a word that was never written. */
__attribute__((no_sanitize("address"))) static void
note_frame_pointers(struct trail *trail, const struct call *call, size_t bytes) {
#ifdef __x86_64__
    trail->links = tools_have_valgrind() ? 0 : caller_follow_links(call->sp, call->fp, bytes);
#else
    (void)bytes;
    trail->sp = (uint32_t)call->sp;
    trail->fp = (uint32_t)call->fp;
#endif
}

void caller_trace(const struct task *task, struct trail *trail, const struct call *call) {
    if (!task || !caller_can_trace(task, call->sp)) {
        *trail = (struct trail){.pc = call->pc};
        return;
    }
    trail->pc = call->pc;
    note_frame_pointers(trail, call, TRAIL_BYTES);
    copy_words(trail->words, TRAIL_WORDS, call->sp);
}

void caller_trace_creation(const struct task *task, struct identity *child,
                           const struct call *call) {
    caller_trace(task, &child->created, call);
    uintptr_t from = call->sp + TRAIL_BYTES;
    if (!caller_is_on_own_stack(task, call->sp) || from >= task->stack_high) return;
    size_t left = task->stack_high - from;
    int words = (int)((left < DEEPER_BYTES ? left : DEEPER_BYTES) / TRAIL_STEP);
    copy_words(child->deeper, words, from);
    note_frame_pointers(&child->created, call, TRAIL_BYTES + (size_t)words * TRAIL_STEP);
}
