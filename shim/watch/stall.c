/* The proof of a stall has two halves. vow's records say that every task is in an untimed,
 * process-private wait. The kernel says that there is no other thread, and that each is asleep in a
 * futex with no timeout: twice over, with no context switch in between, so that they all slept at
 * once and no wake-up was in flight. The caller has not blocked yet, so it tries its own wait
 * between the two rounds. */
#include "shim/watch/stall.h"

#include "core/base/sys.h"
#include "core/model/finding.h"
#include "core/model/task.h"
#include "core/model/wait.h"
#include "shim/platform/glibc.h"
#include "shim/report/report.h"
#include "shim/shared/thread_states.h"

#include <sys/syscall.h>

/* In pauses: the first few only spin, and later ones take about a millisecond. A look takes longer
 * the more threads there are, so a wake-up in flight gets longer to make it needless. */
enum { FIRST_LOOK = SYS_SPINS, THREADS_PER_PAUSE = 64, LOOKS = 2000 };

enum outlook { STALLED, NOT_YET, NEVER };

struct survey {
    struct watch *watch;
    uint32_t own_tid, tasks, stranger;
    struct array known; /* a bit for each tid that has a task */
    struct array tids, scratch;
};

/* The last thread without a task that stood in the way. While it lives, looking is pointless. */
static ATOMIC(uint32_t) lasting_stranger;

static ATOMIC(bool) confined;

void stall_note_sandbox(void) { STORE(confined, true, relaxed); }

/* False if a wait is about to end, may end by a signal, or is part of an earlier finding. */
static bool records_agree(struct survey *survey) {
    bool asked = false;
    survey->tasks = 0;
    for (uint32_t index = task_last(); index; index--) {
        struct task *task = task_at(index);
        uint32_t tid = LOAD(task->tid, relaxed);
        if (!tid) continue;
        struct wait wait;
        uint64_t sequence = wait_read(task, &wait);
        if (!sequence || LOAD(task->explained, relaxed) == sequence ||
            word_status(promise_word(wait.promise)) == STATUS_ORPHANED)
            return false;
        if (kinds_holders(wait.call) == KIND_BIT(PROMISE_THREAD) && !wait_holder(&wait))
            return false;
        if (!asked && kinds_wait_is(wait.call, HANDLER_MAY_WAKE)) {
            if (thread_states_have_async_handler()) return false;
            asked = true;
        }
        if (tid / 8 >= survey->known.count &&
            !buffer_extend(&survey->known, tid / 8 + 1 - survey->known.count))
            return false;
        ((unsigned char *)survey->known.bytes)[tid / 8] |= 1U << tid % 8;
        survey->tasks++;
    }
    return survey->tasks;
}

static bool is_known(const struct survey *survey, uint32_t tid) {
    return tid / 8 < survey->known.count && survey->known.bytes[tid / 8] >> tid % 8 & 1;
}

/* A condvar wait is about to let go of its mutex, which wakes whoever sleeps on that. */
static uintptr_t mutex_to_be_released(const struct wait *wait) {
    bool is_condvar = kinds_wait_is(wait->call, RETAKES_MUTEX);
    return is_condvar && !glibc_mutex_is_nested((pthread_mutex_t *)wait->lock) ? wait->lock : 0;
}

static enum outlook kernel_agrees(struct survey *survey, uint64_t *switches) {
    const struct wait *own = survey->watch ? &survey->watch->wait : NULL;
    uintptr_t releasing = own ? mutex_to_be_released(own) : 0;
    uint32_t asleep = own != NULL;
    if (!thread_states_list(&survey->tids)) return NEVER;
    for (size_t i = 0; i < survey->tids.count / sizeof(uint32_t); i++) {
        uint32_t tid = ((uint32_t *)survey->tids.bytes)[i];
        if (tid == survey->own_tid) continue;
        struct thread_state thread = thread_state_read(tid, &survey->scratch);
        if (thread.state == THREAD_GONE) continue;
        survey->stranger = is_known(survey, tid) ? 0 : tid;
        if (thread.state == THREAD_RUNNABLE) return NOT_YET; /* a stranger may be about to exit */
        if (survey->stranger || thread.state != THREAD_IN_FUTEX || thread.futex == releasing)
            return NEVER;
        *switches += thread.switches;
        asleep++;
    }
    return asleep == survey->tasks ? STALLED : NEVER;
}

/* Asked before the first pause that sleeps: a signal that fell on it would not end the wait. */
static bool may_be_interrupted(const struct watch *watch) {
    return watch && watch->wait.call == WAIT_SEMAPHORE && thread_states_have_async_handler();
}

static enum outlook prove(struct survey *survey) {
    uint64_t before = 0, after = 0;
    if (!records_agree(survey) || thread_states_have_armed_timer(&survey->scratch)) return NEVER;
    enum outlook outlook = kernel_agrees(survey, &before);
    if (outlook != STALLED) return outlook;
    if (watch_is_ready(survey->watch)) return NEVER;
    outlook = kernel_agrees(survey, &after);
    return outlook == STALLED && before != after ? NOT_YET : outlook;
}

NOINLINE void stall_look(const struct stall_trigger_stay *stay, struct watch *watch) {
    if (LOAD(confined, relaxed)) return;
    uint32_t stranger = LOAD(lasting_stranger, relaxed);
    if (stranger && SYS_CALL(SYS_tgkill, SYS_CALL(SYS_getpid), stranger, 0) == 0) return;
    struct survey survey = {.watch = watch};
    enum outlook outlook = NOT_YET;
    unsigned pauses = 0, first_look = FIRST_LOOK;
    for (; outlook == NOT_YET && pauses < first_look + LOOKS; pauses++) {
        if (!stall_trigger_unchanged(stay) || watch_is_ready(watch)) break;
        if (pauses == FIRST_LOOK && may_be_interrupted(watch)) break;
        sys_pause(pauses);
        if (pauses < first_look || !stall_trigger_unchanged(stay)) continue;
        if (pauses == FIRST_LOOK && task_last() >= THREADS_PER_PAUSE) {
            if (!records_agree(&survey)) break;
            first_look += survey.tasks / THREADS_PER_PAUSE;
            continue;
        }
        survey.own_tid = glibc_own_tid();
        outlook = prove(&survey);
    }
    array_free(&survey.known);
    array_free(&survey.tids);
    array_free(&survey.scratch);
    if (outlook == NEVER || pauses == first_look + LOOKS)
        STORE(lasting_stranger, survey.stranger, relaxed);
    if (outlook == STALLED && stall_trigger_unchanged(stay)) {
        watch_test_cancel(watch);
        report_finding(&(struct finding){.kind = FINDING_STALL});
    }
    /* A signal that came while the caller was not yet a waiter must not be lost. */
    if (watch && !watch->done) watch_is_ready(watch);
}
