/* vow's records must say that every task is in an untimed, process-private wait, and the kernel
 * must know no other thread. stall_proof.c does the rest. The caller has not blocked yet, so it
 * tries its own wait between the two rounds of that proof. */
#include "shim/watch/stall.h"

#include "core/base/sys.h"
#include "core/model/finding.h"
#include "core/model/task.h"
#include "core/model/wait.h"
#include "shim/platform/glibc.h"
#include "shim/report/report.h"
#include "shim/shared/buffer.h"
#include "shim/watch/stall_proof.h"

#include <sys/syscall.h>

/* In pauses: the first few only spin, and later ones take about a millisecond. A look takes longer
 * the more threads there are, so a wake-up in flight gets longer to make it needless. */
enum { FIRST_LOOK = SYS_SPINS, THREADS_PER_PAUSE = 64, LOOKS = 2000 };

struct survey {
    struct watch *watch;
    uint32_t tasks;
    bool wakeable;      /* a signal handler could end one of their waits */
    struct array known; /* a bit for each tid that has a task */
    struct stall_proof proof;
};

/* The last thread without a task that stood in the way. While it lives, looking is pointless. */
static ATOMIC(uint32_t) lasting_stranger;

static ATOMIC(bool) confined;

void stall_note_sandbox(void) { STORE(confined, true, relaxed); }

/* False if a wait is about to end, or is part of an earlier finding. */
static bool records_agree(struct survey *survey) {
    survey->tasks = 0;
    survey->wakeable = false;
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
        if (kinds_wait_is(wait.call, HANDLER_MAY_WAKE)) survey->wakeable = true;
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
    bool may_nest = kinds_holders(wait->call) & BY_MUTEX;
    return is_condvar && !(may_nest && glibc_mutex_is_nested((pthread_mutex_t *)wait->lock))
               ? wait->lock
               : 0;
}

/* records_agree has seen each task's wait, so one row can stand for them all. */
static int call_of(struct stall_proof *proof, const struct thread_state *thread) {
    struct survey *survey = proof->context;
    struct watch *watch = survey->watch;
    bool may_wake;
    if (thread->tid == proof->looker)
        may_wake = proof->threads.count != survey->tasks + !watch || watch_is_ready(watch);
    else
        may_wake = !is_known(survey, thread->tid) ||
                   (watch && thread->arguments[0] == mutex_to_be_released(&watch->wait));
    return may_wake ? STALL_REFUSED : survey->wakeable ? WAIT_SEMAPHORE : WAIT_MUTEX;
}

static bool may_be_signalled(struct survey *survey) {
    return thread_states_may_be_signalled(thread_state_read(0, &survey->proof.scratch).handled);
}

/* The second test is the proof's own, made early since it is cheap and often fails. */
static enum stall_outlook prove(struct survey *survey) {
    if (!records_agree(survey) || (survey->wakeable && may_be_signalled(survey)))
        return STALL_UNPROVED;
    return stall_proof_run(&survey->proof);
}

static void remember_stranger(const struct survey *survey) {
    uint32_t stranger = survey->proof.obstacle;
    for (uint32_t i = 0; i < survey->proof.threads.count; i++) {
        uint32_t tid = ((const struct thread_state *)survey->proof.threads.items)[i].tid;
        if (tid != survey->proof.looker && !is_known(survey, tid)) stranger = tid;
    }
    STORE(lasting_stranger,
          stranger == survey->proof.looker || is_known(survey, stranger) ? 0 : stranger, relaxed);
}

NOINLINE void stall_look(const struct stall_trigger_stay *stay, struct watch *watch) {
    if (LOAD(confined, relaxed)) return;
    uint32_t stranger = LOAD(lasting_stranger, relaxed);
    if (stranger && SYS_CALL(SYS_tgkill, SYS_CALL(SYS_getpid), stranger, 0) == 0) return;
    struct survey survey = {
        .watch = watch,
        .proof = {.looker = glibc_own_tid(), .call_of = call_of, .context = &survey}};
    enum stall_outlook outlook = STALL_NOT_YET;
    unsigned pauses = 0, first_look = FIRST_LOOK;
    for (; outlook == STALL_NOT_YET && pauses < first_look + LOOKS; pauses++) {
        if (!stall_trigger_unchanged(stay) || watch_is_ready(watch)) break;
        /* A signal that fell on a pause would not end this wait, as it must. */
        if (pauses == FIRST_LOOK && watch && watch->wait.call == WAIT_SEMAPHORE &&
            may_be_signalled(&survey))
            break;
        sys_pause(pauses);
        if (pauses < first_look || !stall_trigger_unchanged(stay)) continue;
        if (pauses == FIRST_LOOK && task_last() >= THREADS_PER_PAUSE) {
            if (!records_agree(&survey)) break;
            first_look += survey.tasks / THREADS_PER_PAUSE;
            continue;
        }

        outlook = prove(&survey);
    }
    if (outlook == STALL_UNPROVED || pauses == first_look + LOOKS) remember_stranger(&survey);
    array_free(&survey.known);
    stall_proof_free(&survey.proof);
    if (outlook == STALL_PROVED && stall_trigger_unchanged(stay)) {
        watch_test_cancel(watch);
        report_finding(&(struct finding){.kind = FINDING_STALL});
    }
    /* A signal that came while the caller was not yet a waiter must not be lost. */
    if (watch && !watch->done) watch_is_ready(watch);
}
