#include "report.h"

#include "core/promise.h"
#include "core/sys.h"
#include "courier.h"
#include "real.h"
#include "setup.h"

#include <sys/syscall.h>

enum { REMEMBERED = 256 };

static ATOMIC(int) busy;
static THREAD_LOCAL bool reporting, exiting, exit_failed;

/* Marks of what has been said, under `busy`. */
static uint64_t said[REMEMBERED];

static void enter(void) {
    for (unsigned attempt = 0; SWAP(busy, 1, acquire); attempt++) sys_pause(attempt);
}

static void leave(void) { STORE(busy, 0, release); }

/* The same for each repeat of a bug in this process, whichever member of a cycle finds it. */
static uint64_t mark_of(const struct finding *finding) {
    uint64_t mark = core_hash(finding->kind * FINDING_CAUSES + finding->cause + 1);
    if (finding->call) mark += core_hash(finding->call->pc);
    if (finding->task && !finding->parties.count)
        mark += core_hash(finding->task->identity.start + 1);
    for (uint32_t i = 0; i < finding->parties.count; i++)
        mark += core_hash(((struct task **)finding->parties.items)[i]->waiting_at.pc);
    for (uint32_t i = 0; i < finding->promises.count; i++)
        mark += core_hash(promise_at(((promise_ref *)finding->promises.items)[i])->made);
    return mark;
}

/* `vow run` counts repeats of a finding; without it they are dropped here. */
static bool is_repeat(const struct finding *finding) {
    if (finding->kind == FINDING_STALL || (*setup.options.run && finding->kind != FINDING_NOTICE))
        return false;
    uint64_t mark = mark_of(finding), *place = &said[(mark >> 32) % REMEMBERED];
    bool repeat = *place == mark;
    *place = mark;
    return repeat;
}

NOINLINE void report_finding(const struct finding *finding) {
    if (reporting) return;
    setup_finish();
    uint64_t mask = sys_block_signals();
    reporting = true;
    enter();
    bool counts =
        !is_repeat(finding) && courier_deliver(finding) && finding->kind != FINDING_NOTICE;
    if (counts && setup.options.on_finding == OPTIONS_EXIT) {
        if (!exiting) SYS_CALL(SYS_exit_group, LINK_STATUS_FINDING);
        exit_failed = true;
    }
    leave();
    reporting = false;
    sys_restore_signals(mask);
    if (counts && setup.options.on_finding == OPTIONS_ABORT) abort();
}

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
    for (int i = 0; i < REMEMBERED; i++)
        if (said[i]) said[i] = 0;
}
