#include "shim/report/report.h"

#include "core/base/sys.h"
#include "core/model/promise.h"
#include "shim/platform/real.h"
#include "shim/report/bypass.h"
#include "shim/report/config.h"
#include "shim/report/deliver.h"
#include "shim/shared/recent.h"

#include <sys/syscall.h>

enum { REMEMBERED = 256 };

static ATOMIC(int) busy;
static THREAD_LOCAL bool reporting, exiting, exit_failed;

/* Keys of what has been said, under `busy`. */
static uint64_t said[REMEMBERED] SPARSE;

static void enter(void) {
    for (unsigned attempt = 0; SWAP(busy, 1, acquire); attempt++) sys_pause(attempt);
}

static void leave(void) { STORE(busy, 0, release); }

/* The same for each repeat of a bug in this process, whichever member of a cycle finds it. */
static uint64_t key_of(const struct finding *finding) {
    uint64_t key = core_hash(finding->kind * FINDING_CAUSES + finding->cause + 1);
    if (finding->call) key += core_hash(finding->call->pc);
    if (finding->task && !finding->parties.count)
        key += core_hash(finding->task->identity.start + 1);
    for (uint32_t i = 0; i < finding->parties.count; i++)
        key += core_hash(((struct task **)finding->parties.items)[i]->waiting_at.pc);
    for (uint32_t i = 0; i < finding->promises.count; i++)
        key += core_hash(promise_at(((promise_ref *)finding->promises.items)[i])->made);
    return key;
}

/* Different bugs behind one helper that locks would have one key. Their threads never come back, so
 * they cannot repeat without end. */
static bool leaves_threads_stuck(const struct finding *finding) {
    for (uint32_t i = 0; i < finding->promises.count; i++)
        if (kinds_promise_is(promise_kind_of(((promise_ref *)finding->promises.items)[i]), IS_LOCK))
            return true;
    return finding->kind == FINDING_STALL;
}

/* `vow run` counts repeats of a finding; without it they are dropped here. */
static bool is_repeat(const struct finding *finding) {
    if (leaves_threads_stuck(finding) || finding->kind == FINDING_LOCK_ORDER ||
        finding->cause == CAUSE_DELAYED || (*config.options.run && finding->kind != FINDING_NOTICE))
        return false;
    uint64_t key = key_of(finding), *place = &said[(key >> 32) % REMEMBERED];
    bool repeat = *place == key;
    *place = key;
    return repeat;
}

NOINLINE void report_finding(const struct finding *finding) {
    if (reporting || bypass_casts_doubt(finding)) return;
    config_load();
    uint64_t mask = sys_block_signals();
    reporting = true;
    enter();
    bool counts = !is_repeat(finding) && deliver_finding(finding) && kinds_is_fault(finding->kind);
    bool aborts = counts && config.options.on_finding == OPTIONS_ABORT;
    if (aborts) recent.aborted = true;
    if (counts && config.options.on_finding == OPTIONS_EXIT) {
        if (!exiting) SYS_CALL(SYS_exit_group, PROTOCOL_STATUS_FINDING);
        exit_failed = true;
    }
    leave();
    reporting = false;
    sys_restore_signals(mask);
    if (aborts) abort();
}

bool report_is_busy(void) { return LOAD(busy, relaxed); }

void report_begin_exit(void) {
    if (reporting) return;
    uint64_t mask = sys_block_signals();
    enter();
    leave();
    sys_restore_signals(mask);
    exiting = true;
}

bool report_exit_failed(void) {
    exiting = false;
    return exit_failed;
}

void report_after_fork(void) {
    leave();
    if (recent.last_finding.count) recent.last_finding.count = 0; /* it was the parent's */
    for (int i = 0; i < REMEMBERED; i++)
        if (said[i]) said[i] = 0;
}
