#include "shim/cli/source/core_threads.h"

#include "shim/cli/source/tracer.h"

#include <errno.h>
#include <linux/futex.h>
#include <sys/procfs.h>
#include <sys/user.h>

/* A sleep that the dump broke into is left as one to restart, or as interrupted. */
static void read_call(const struct source *source, const struct user_regs_struct *all,
                      struct thread_state *state) {
#ifdef __aarch64__
    uint32_t instruction = 0;
    memory_read_all(&source->memory, all->pc, &instruction, sizeof instruction);
    if (instruction != 0xd4000001) return; /* svc */
    state->call = (long)all->regs[8];
    memcpy(state->arguments, all->regs, sizeof state->arguments);
#else
    (void)source;
    long result = (long)all->rax;
    if ((long)all->orig_rax < 0 || (result != -EINTR && (result > -512 || result < -516))) return;
    state->call = (long)all->orig_rax;
    memcpy(state->arguments, (uint64_t[]){all->rdi, all->rsi, all->rdx, all->r10, all->r8, all->r9},
           sizeof state->arguments);
#endif
    state->activity = THREAD_ASLEEP;
}

/* A dump stops the threads one by one, so a later one may have woken an earlier one. The earlier
 * one's futex call would then return at once when it is restarted, as the word has changed. The
 * word of a priority-inheriting mutex names its holder, and an unlock frees it or hands it over. */
static bool was_woken(const struct source *source, const struct thread_state *state) {
    int operation = (int)state->arguments[1] & FUTEX_CMD_MASK;
    uint32_t word;
    if (!thread_state_in_futex(state)) return false;
    if (!memory_read_all(&source->memory, state->arguments[0], &word, sizeof word)) return true;
    if (operation == FUTEX_WAIT || operation == FUTEX_WAIT_BITSET)
        return word != (uint32_t)state->arguments[2];
    uint32_t holder = word & FUTEX_TID_MASK;
    return !holder || holder == state->inner_tid || word & FUTEX_OWNER_DIED;
}

/* The id that glibc knows the thread by, or 0. On aarch64 the thread descriptor lies a little below
 * the thread pointer, at a distance that varies; there the dumper's id can only be confirmed. */
static uint32_t tid_in_descriptor(const struct source *source, uintptr_t thread_pointer,
                                  uint32_t dumped_tid) {
    enum { NEAREST = 0x600, FARTHEST = 0x900, STEP = 16, LARGEST_TID = 1 << 22 };
    int tid;
    if (SOURCE_MACHINE == EM_X86_64)
        return source_read_tid(source, thread_pointer, &tid) && tid > 0 && tid <= LARGEST_TID
                   ? (uint32_t)tid
                   : 0;
    for (uintptr_t distance = NEAREST; distance <= FARTHEST; distance += STEP)
        if (source_read_tid(source, thread_pointer - distance, &tid) && (uint32_t)tid == dumped_tid)
            return dumped_tid;
    return 0;
}

void core_threads_set_pointer(struct process *process, const void *note, size_t size) {
    uintptr_t pointer;
    if (!process->threads.count || size < sizeof pointer) return;
    struct thread_state *state = &process->threads.items[process->threads.count - 1]->kernel;
    memcpy(&pointer, note, sizeof pointer);
    state->inner_tid = tid_in_descriptor(process->source, pointer, state->tid);
}

void core_threads_add(struct process *process, const void *note, size_t size) {
    struct elf_prstatus status;
    struct user_regs_struct all;
    if (size < sizeof status) return;
    memcpy(&status, note, sizeof status);
    memcpy(&all, &status.pr_reg, sizeof all);
    struct thread_state state = {
        .tid = (uint32_t)status.pr_pid, .activity = THREAD_RUNNING, .call = THREAD_NO_CALL};
    read_call(process->source, &all, &state);
    struct thread *thread = process_add_thread(process, &state);
    thread->registers = tracer_registers_of(&all);
#ifndef __aarch64__
    thread->registers.exact = state.call == THREAD_NO_CALL;
    core_threads_set_pointer(process, &all.fs_base, sizeof all.fs_base);
#endif
}

/* The ids in thread descriptors only count if each thread has one of its own. */
static void settle_ids(struct process *process) {
    bool some_agree = false, all_known = true;
    uint32_t previous = 0;
    process_sort_threads(process);
    FOR_EACH (thread, process->threads) {
        some_agree |= thread->kernel.inner_tid == thread->kernel.tid;
        all_known &= thread->kernel.inner_tid && thread->kernel.inner_tid != previous;
        previous = thread->kernel.inner_tid;
    }
    if (all_known) return;
    process->source->ids_differ = !some_agree;
    FOR_EACH (thread, process->threads) thread->kernel.inner_tid = thread->kernel.tid;
    process_sort_threads(process);
}

void core_threads_finish(struct process *process) {
    settle_ids(process);
    FOR_EACH (thread, process->threads)
        thread->was_woken = was_woken(process->source, &thread->kernel);
}
