#include "shim/cli/run/checks.h"

#include "shim/cli/base/clock.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/output/verdict_report.h"
#include "shim/cli/resolve/resolve.h"
#include "shim/cli/run/examine.h"
#include "shim/cli/source/live.h"
#include "shim/cli/source/process_status.h"
#include "shim/cli/source/tracer.h"

#include <signal.h>

static void note_unreadable(struct checks *checks, const struct source *source) {
    if (source->obstacle == OBSTACLE_GONE) return;
    if (!checks->arena) checks->arena = arena_new();
    struct process_status status = process_status_read(source->pid);
    FOR_EACH (known, checks->unreadable)
        if (known->pid == source->pid) return;
    if (!process_status_has_ended(status))
        LIST_ADD(checks->arena, checks->unreadable,
                 ARENA_NEW(checks->arena, struct unreadable_process, source->pid,
                           printable(checks->arena, status.name), source->obstacle));
}

/* Returns its source. The caller closes the examination in any case. */
static struct source *open_process(struct checks *checks, struct watched *process,
                                   struct examination *examination) {
    examine_open(examination);
    examination->scope = PROVE_WHAT_THE_LIBRARY_MISSES;
    examination->reported = &process->reported;
    struct source *source = examine_add_process(examination, process->pid);
    if (source->obstacle) note_unreadable(checks, source);
    return source;
}

static void take_liveness(struct watched *process, const struct snapshot *snapshot) {
    const struct process_liveness *found = liveness_of_processes(snapshot);
    process->liveness = found->liveness;
    if (found->witness) process->witness = found->witness->kernel.tid;
}

/* In most idle processes the same thread as last time is waiting for a timer or for input. */
static void ask_witness(struct watched *process) {
    struct snapshot *snapshot = snapshot_new(arena_new());
    uint32_t tid = process->witness ? process->witness : (uint32_t)process->pid;
    resolve_process(live_read_one_thread(snapshot, process->pid, tid), RESOLVE_SLEEPS, NULL);
    take_liveness(process, snapshot);
    arena_release(snapshot->arena);
}

void checks_read_liveness(struct checks *checks, struct watched *process) {
    ask_witness(process);
    if (process->liveness == LIVENESS_UNKNOWN || process->liveness == LIVENESS_FREE) return;
    struct examination examination;
    enum obstacle obstacle = open_process(checks, process, &examination)->obstacle;
    if (obstacle) {
        process->liveness = obstacle == OBSTACLE_GONE ? LIVENESS_NEEDS_SIGNAL : LIVENESS_UNREADABLE;
    } else {
        /* To tell whether a reported wait goes on, the threads need their `wait_token`. */
        examine_read(&examination, RESOLVE_SLEEPS | (process->reported.count ? RESOLVE_OWNERS : 0));
        take_liveness(process, examination.snapshot);
        if (process->liveness == LIVENESS_INCOMPLETE) process->liveness = LIVENESS_UNKNOWN;
    }
    examine_close(&examination);
}

/* As the library does after a finding of its own. If the process survives, the monitor kills it
 * once it is idle. */
static void end_process(const struct checks *checks, const struct process *process) {
    if (checks->action == OPTIONS_ABORT) {
        kill(process->pid, SIGABRT);
        return;
    }
    FOR_EACH (thread, process->threads)
        if (thread_state_in_futex(&thread->kernel) &&
            tracer_exit((pid_t)thread->kernel.tid, PROTOCOL_STATUS_FINDING))
            return;
    kill(process->pid, SIGKILL);
}

static void deliver(struct checks *checks, struct watched *process, const struct verdict *verdict) {
    if (process->is_ending || !checks->deliver(checks->context, verdict_report(verdict)) ||
        checks->action == OPTIONS_CONTINUE)
        return;
    process->is_ending = true;
    end_process(checks, verdict->process);
}

/* A `vow run` further down has its own options, and its own opinion of what is expected. */
static bool has_other_supervisor(const struct checks *checks, const struct watched *process) {
    return process_status_is_in_run_below(process->pid, checks->root);
}

static void describe(struct examination *examination) {
    report_list states = {0};
    examine_describe(examination, STOP_NO_THREAD, &states);
    report_list_free(&states);
}

/* Most processes have no thread that sleeps on a lock, and their records need not be read. Of the
 * rest, most have no cycle even if every guess is right, and their frames need not be. */
static bool may_have_hang(struct source *source) {
    struct snapshot *snapshot = snapshot_new(source->arena);
    struct process *process = live_read_calls(snapshot, source);
    if (!resolve_sees_a_lock(process) && !source->remote.has_deserted_block) return false;
    source_read_waits(process);
    resolve_process(process, RESOLVE_OWNERS_UNCHECKED, NULL);
    return prove(snapshot, PROVE_WHAT_THE_LIBRARY_MISSES).count;
}

static void remember(struct watched *process, const struct verdict *verdict) {
    FOR_EACH (member, verdict->members) {
        struct reported_wait *wait = arena_check(array_push(&process->reported, sizeof *wait));
        *wait =
            (struct reported_wait){member->thread->kernel.inner_tid, member->thread->wait_token};
    }
}

bool checks_sweep(struct checks *checks, struct watched *process) {
    struct examination examination;
    struct source *source = open_process(checks, process, &examination);
    if (!source->obstacle && may_have_hang(source)) examine_prove(&examination);
    /* A stall comes alone, and is for the monitor to judge. */
    bool found = examination.verdicts.count && examination.verdicts.items[0]->kind != FINDING_STALL;
    FOR_EACH (verdict, examination.verdicts)
        if (found) remember(process, verdict);
    if (found && !has_other_supervisor(checks, process)) {
        describe(&examination);
        FOR_EACH (verdict, examination.verdicts) deliver(checks, process, verdict);
    }
    examine_close(&examination);
    return found;
}

bool checks_report_stall(struct checks *checks, struct watched *process) {
    struct examination examination;
    process->liveness = LIVENESS_NEEDS_SIGNAL; /* so that it is reported once */
    if (has_other_supervisor(checks, process)) return false;
    if (!open_process(checks, process, &examination)->obstacle) examine_prove(&examination);
    const struct verdict *verdict = LIST_AT(examination.verdicts, 0);
    bool is_proved = verdict && verdict->kind == FINDING_STALL;
    if (is_proved) describe(&examination);
    /* That takes a while. The proof still stands if no thread has run since. */
    is_proved = is_proved && clock_seconds(process->clock) == process->used;
    if (is_proved)
        deliver(checks, process, verdict);
    else
        process->liveness = LIVENESS_UNKNOWN;
    examine_close(&examination);
    return is_proved;
}

void checks_free(struct checks *checks) { arena_release(checks->arena); }
