#include "shim/cli/source/gil_waits.h"

#include "shim/cli/python/gil.h"
#include "shim/cli/source/python_threads.h"

#include <linux/futex.h>
#include <sys/syscall.h>
#include <time.h>

/* A waiter is awake for a moment at each retry, and longer if it has to wait for a processor. */
enum { TRIES = 8, PAUSE_NS = 400000 };

bool gil_waits_looks_alike(const struct thread_state *thread) {
    return (thread->activity == THREAD_ASLEEP || thread->activity == THREAD_STOPPED) &&
           thread->call == SYS_futex && thread->arguments[3] &&
           ((int)thread->arguments[1] & FUTEX_CMD_MASK) == FUTEX_WAIT_BITSET;
}

static bool sleeps_on(const struct thread_state *thread, uintptr_t gil) {
    return gil_waits_looks_alike(thread) && gil_has_futex(gil, thread->arguments[0]);
}

static bool may_be_between_tries(const struct thread *thread) {
    return thread->process->source->is_live && thread->kernel.activity == THREAD_RUNNING;
}

/* The search for an interpreter opens files, which the check of any other program is spared. */
static bool may_have_waiter(const struct process *process) {
    const struct source *source = process->source;
    const struct python *python = source->python.interpreter;
    uintptr_t tried = 0;
    if (source->python.was_sought && !python) return false;
    FOR_EACH (thread, process->threads) {
        if (python && may_be_between_tries(thread)) return true;
        if (!gil_waits_looks_alike(&thread->kernel) || thread->kernel.arguments[0] == tried)
            continue;
        tried = thread->kernel.arguments[0];
        if (gil_may_be_around(&source->memory, tried)) return true;
    }
    return false;
}

static bool pause_for(const struct source *source, int *tries) {
    return source->is_live && --*tries && !nanosleep(&(struct timespec){.tv_nsec = PAUSE_NS}, NULL);
}

/* The GIL has been read by now. So a thread that is seen waiting here is still waiting when a later
 * reading has the same token. Returns false if it is running. */
static bool confirm(struct thread *thread, uintptr_t gil) {
    struct thread_state *kernel = &thread->kernel, now = *kernel;
    if (thread->process->source->is_live && kernel->activity != THREAD_STOPPED)
        now = thread_state_read_call(kernel->tid);
    thread->awaits_gil = sleeps_on(&now, gil);
    if (!thread->awaits_gil) return now.activity != THREAD_RUNNING && now.call != THREAD_NO_CALL;
    kernel->activity = now.activity;
    kernel->call = now.call;
    memcpy(kernel->arguments, now.arguments, sizeof now.arguments);
    if (now.pc) thread->registers = (struct registers){.pc = now.pc, .sp = now.sp};
    return true;
}

static void find_waiters(struct process *process, uintptr_t gil, uint32_t holder) {
    struct arena *arena = process->snapshot->arena;
    thread_list left = {0};
    FOR_EACH (thread, process->threads)
        if (sleeps_on(&thread->kernel, gil) || may_be_between_tries(thread))
            LIST_ADD(arena, left, thread);
    for (int tries = TRIES; left.count;) {
        thread_list running = {0};
        FOR_EACH (thread, left)
            if (!confirm(thread, gil) && (thread->kernel.inner_tid != holder || tries > TRIES - 2))
                LIST_ADD(arena, running, thread);
        left = running.count && pause_for(process->source, &tries) ? running : (thread_list){0};
    }
}

static bool has_other_state(const struct thread *thread, uintptr_t holder) {
    python_state_list states =
        python_threads_states(thread->process->source, thread->kernel.inner_tid);
    FOR_EACH (state, states)
        if (state->address != holder) return true;
    return false;
}

/* Two threads that share one state could pass the GIL to and fro without changing the token. */
static void drop_sharers(struct process *process, uintptr_t holder) {
    size_t sharers = 0;
    FOR_EACH (thread, process->threads)
        sharers += thread->awaits_gil && !has_other_state(thread, holder);
    FOR_EACH (thread, process->threads)
        if (sharers > 1 && thread->awaits_gil) thread->awaits_gil = has_other_state(thread, holder);
}

/* Once the interpreter is shutting down, a waiter gives up at its next timeout. */
void gil_waits_read(struct process *process) {
    struct source *source = process->source;
    const struct python *python = may_have_waiter(process) ? python_threads_refresh(source) : NULL;
    if (!python || !python->gil || python->is_finalizing) return;
    struct gil gil = gil_read(&source->memory, python->gil);
    for (int tries = TRIES; gil.is_changing && pause_for(source, &tries);)
        gil = gil_read(&source->memory, python->gil);
    const struct python_state *holder = NULL;
    FOR_EACH (state, python->states)
        if (gil.is_held && state->address == gil.holder) holder = state;
    if (!holder) return;
    find_waiters(process, python->gil, python_threads_owner(source, holder));
    drop_sharers(process, gil.holder);
    FOR_EACH (thread, process->threads) {
        if (!thread->awaits_gil) continue;
        process->gil = (struct held_gil){python->gil, gil.token, holder};
        thread->kernel.arguments[0] = python->gil;
        thread->kernel.arguments[3] = 0;
        thread->kernel.switches = gil.token;
        thread->call = WAIT_GIL;
        thread->call_is_known = true;
    }
}
