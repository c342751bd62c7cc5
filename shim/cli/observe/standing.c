#include "shim/cli/observe/standing.h"

#include "shim/cli/base/inherited.h"
#include "shim/cli/base/io.h"
#include "shim/cli/observe/futex_waits.h"
#include "shim/cli/observe/outside_proof.h"
#include "shim/cli/observe/sleeps.h"
#include "shim/shared/hidden_wakers.h"
#include "shim/shared/proc.h"
#include "shim/shared/stall_proof.h"

#include <linux/futex.h>
#include <signal.h>
#include <string.h>
#include <sys/syscall.h>

enum { MOST_DESCRIPTORS = 16 };

struct question {
    struct target target;
    const struct array *excused;
    bool opened;
};

/* The other end of a pipe that the command was started with is not part of the run. */
static bool is_inner_pipe(uint32_t tid, int descriptor) {
    char path[PROC_PATH], link[48];
    struct stat status;
    return !strncmp(read_proc_link(link, sizeof link, "%u/fd/%d", tid, descriptor), "pipe:", 5) &&
           !stat(proc_descriptor_path(path, tid, (uint32_t)descriptor), &status) &&
           !inherited_has(&status);
}

/* sigwait takes signals that need no handler. */
static bool awaits_only_children(const struct thread_state *thread, const struct memory *memory) {
    uint64_t set;
    struct array scratch = {0};
    bool only = memory_read_all(memory, thread->arguments[0], &set, sizeof set) &&
                set >> (SIGCHLD - 1) & 1 && !thread_states_have_timer(thread->tid, set, &scratch);
    array_free(&scratch);
    return only;
}

static bool waits_for_child_or_pipe(const struct thread_state *thread) {
    struct sleep sleep = sleep_of(thread);
    if (thread->activity != THREAD_ASLEEP || sleep.timed) return false;
    if (sleep.kind == SLEEP_FOR_CHILD) return true;
    struct memory memory = proc_memory(thread->tid);
    if (thread->call == SYS_rt_sigtimedwait) return awaits_only_children(thread, &memory);
    struct sleep_descriptor descriptors[MOST_DESCRIPTORS];
    size_t count = sleep_descriptors(thread, &memory, descriptors, MOST_DESCRIPTORS);
    if (!count)
        return (sleep.kind == SLEEP_FOR_SIGNAL || sleep.kind == SLEEP_SELECTS) &&
               sleep_hears_children(thread);
    for (size_t i = 0; i < count; i++)
        if (i == MOST_DESCRIPTORS || !is_inner_pipe(thread->tid, descriptors[i].number))
            return false;
    return true;
}

static enum standing standing_of_thread(const struct thread_state *thread) {
    if (thread->activity == THREAD_UNREADABLE) return STANDING_UNREADABLE;
    if (thread->activity == THREAD_RUNNING || thread->activity == THREAD_PAUSED ||
        thread->activity == THREAD_IN_DISK)
        return STANDING_UNKNOWN;
    if (thread->traced) return STANDING_FREE;
    if (thread->activity == THREAD_GONE || thread_state_in_futex(thread)) return STANDING_STALLED;
    return waits_for_child_or_pipe(thread) ? STANDING_WAITING : STANDING_FREE;
}

/* Frames are only needed if a handler or a ring makes the kind of wait matter. */
static int call_of(struct stall_proof *proof, const struct thread_state *state) {
    struct question *question = proof->context;
    struct target *target = &question->target;
    if (!question->opened) {
        question->opened = true;
        if (target_open(target, (pid_t)proof->pid)) return STALL_REFUSED;
        for (uint32_t i = 0; i < proof->threads.count; i++) {
            const struct thread_state *each = (const struct thread_state *)proof->threads.items + i;
            struct target_thread *thread = array_push(&target->threads, sizeof *thread);
            if (thread)
                *thread =
                    (struct target_thread){*each, {.pc = each->pc, .sp = each->sp}, .task = 0};
        }
        target_sort_threads(target);
        target_read_records(target);
        if (proof->may_be_woken && futex_waits_guess(target)) futex_waits_confirm(target);
    }
    const struct target_thread *thread = target_thread(target, state->inner_tid);
    if (!thread || thread->explained || outside_proof_covers(question->excused, thread))
        return STALL_REFUSED;
    return proof->may_be_woken ? futex_waits_call(target, thread) : STALL_UNKNOWN_CALL;
}

static bool is_stalled(pid_t pid, const struct array *excused, bool *again) {
    struct question question = {.excused = excused};
    struct stall_proof proof = {.pid = (uint32_t)pid, .call_of = call_of, .context = &question};
    enum stall_outlook outlook = stall_proof_run(&proof);
    stall_proof_free(&proof);
    target_close(&question.target);
    *again = outlook == STALL_NOT_YET;
    return outlook == STALL_PROVED;
}

enum standing standing_of(pid_t pid, uint32_t *witness, const struct array *excused) {
    struct array tids = {0}, scratch = {0}, maps = {0};
    struct thread_state thread = thread_state_read(*witness ? *witness : (uint32_t)pid, &scratch);
    enum standing standing = standing_of_thread(&thread);
    bool shared = false, again = false;
    uint64_t handled = thread.handled;
    if (standing == STANDING_WAITING || standing == STANDING_STALLED)
        thread_states_list((uint32_t)pid, &tids);
    for (uint32_t i = 0;
         i < tids.count && (standing == STANDING_WAITING || standing == STANDING_STALLED); i++) {
        thread = thread_state_read(*witness = ((uint32_t *)tids.items)[i], &scratch);
        handled |= thread.handled;
        enum standing own = standing_of_thread(&thread);
        if (own != STANDING_STALLED) standing = own;
        if (thread_state_in_futex(&thread) && !(thread.arguments[1] & FUTEX_PRIVATE_FLAG) &&
            (maps.count || proc_load(thread.tid, "maps", &maps)))
            shared |= proc_is_shared(maps.bytes, thread.arguments[0]);
    }
    if (standing == STANDING_WAITING || standing == STANDING_STALLED) {
        if (thread_states_have_timer((uint32_t)pid, handled, &scratch))
            standing = STANDING_FREE;
        else if (shared)
            standing = STANDING_SHARED;
        else if (standing == STANDING_STALLED && !is_stalled(pid, excused, &again))
            standing = again ? STANDING_UNKNOWN : STANDING_SHARED;
        if ((standing == STANDING_WAITING || standing == STANDING_SHARED) &&
            thread.activity != THREAD_GONE && hidden_wakers_in_ring(thread.tid))
            standing = STANDING_FREE;
    }
    array_free(&tids);
    array_free(&scratch);
    array_free(&maps);
    return standing;
}
