#include "shim/cli/run/checks.h"

#include "shim/cli/base/clock.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/output/verdict_report.h"
#include "shim/cli/resolve/resolve.h"
#include "shim/cli/source/live.h"
#include "shim/cli/source/process_status.h"
#include "shim/cli/source/python_threads.h"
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

struct subject *checks_add_process(struct checks *checks, const struct watched *process,
                                   struct examination *examination) {
    examination->scope = PROVE_WHAT_THE_LIBRARY_MISSES;
    examination->is_self_contained = checks->is_self_contained;
    struct subject *subject = examine_add_process(examination, process->pid);
    subject->reported = &process->reported;
    subject->is_reported = process->is_reported || process->is_ending;
    subject->is_suppressed = process->is_suppressed;
    if (process->gil_watch.gil) python_threads_interpreter(subject->source);
    if (subject->source->obstacle) note_unreadable(checks, subject->source);
    return subject;
}

/* Returns its source. The caller closes the examination in any case. */
static struct source *open_process(struct checks *checks, const struct watched *process,
                                   struct examination *examination) {
    examine_open(examination);
    examination->lacks_processes = true;
    return checks_add_process(checks, process, examination)->source;
}

static void take_liveness(struct watched *process, const struct snapshot *snapshot) {
    struct process_liveness found = liveness_of(snapshot->processes.items[0]);
    process->liveness = found.liveness;
    if (found.witness) process->witness = found.witness->kernel.tid;
}

/* In most idle processes the same thread as last time is waiting for a timer or for input. */
static void ask_witness(const struct checks *checks, struct watched *process) {
    struct snapshot *snapshot = snapshot_new(arena_new());
    snapshot->is_self_contained = checks->is_self_contained;
    uint32_t tid = process->witness ? process->witness : (uint32_t)process->pid;
    resolve_process(live_read_one_thread(snapshot, process->pid, tid), RESOLVE_SLEEPS, NULL);
    take_liveness(process, snapshot);
    arena_release(snapshot->arena);
}

static bool may_wait_for_an_owner(const struct snapshot *snapshot) {
    FOR_EACH (thread, snapshot->threads)
        if (thread->sequence || thread_state_in_futex(&thread->kernel)) return true;
    return false;
}

void checks_note_run(struct watched *process, double now) {
    process->idle_since = now;
    process->liveness = LIVENESS_UNKNOWN;
    process->is_reported = process->is_suppressed = false;
    process->stuck_since = 0;
}

double checks_read_clock(struct watched *process) {
    return gil_watch_is_still(&process->gil_watch) ? process->used : clock_seconds(process->clock);
}

/* One thread alone does not show that it waits for the GIL. */
void checks_read_liveness(struct checks *checks, struct watched *process) {
    if (!process->gil_watch.gil) {
        ask_witness(checks, process);
        if (process->liveness == LIVENESS_UNKNOWN || process->liveness == LIVENESS_FREE) return;
    }
    struct examination examination;
    enum obstacle obstacle = open_process(checks, process, &examination)->obstacle;
    if (obstacle) {
        process->liveness = obstacle == OBSTACLE_GONE ? LIVENESS_ASLEEP : LIVENESS_UNREADABLE;
    } else {
        examine_read(&examination, RESOLVE_SLEEPS);
        take_liveness(process, examination.snapshot);
        process->needs_sweep = may_wait_for_an_owner(examination.snapshot);
        if (process->liveness == LIVENESS_INCOMPLETE) process->liveness = LIVENESS_UNKNOWN;
    }
    examine_close(&examination);
}

bool checks_has_other_supervisor(const struct checks *checks, pid_t pid) {
    return process_status_is_in_run_below(pid, checks->root);
}

void checks_describe(const struct checks *checks, struct examination *examination) {
    report_list states = {0};
    examine_describe(examination,
                     checks->action == OPTIONS_CONTINUE || checks->may_suppress
                         ? STOP_PROVED_THREADS
                         : STOP_DOOMED_THREADS,
                     &states);
    report_list_free(&states);
}

bool checks_deliver(const struct checks *checks, const struct verdict *verdict) {
    return checks->deliver(checks->context, verdict_report(verdict), verdict->process->pid);
}

void checks_end_process(const struct checks *checks, struct watched *watched,
                        const struct process *process) {
    if (checks->action == OPTIONS_CONTINUE) return;
    watched->is_ending = true;
    if (checks->action == OPTIONS_ABORT) {
        kill(process->pid, SIGABRT);
        return;
    }
    FOR_EACH (thread, process->threads)
        if ((thread_state_in_futex(&thread->kernel) || !thread_is_plainly_free(thread)) &&
            tracer_exit((pid_t)thread->kernel.tid, PROTOCOL_STATUS_FINDING))
            return;
    kill(process->pid, SIGKILL);
}

/* Most processes have no thread that sleeps on a lock, and their records need not be read. Of the
 * rest, most have no cycle even if every guess is right, and their frames need not be. */
static bool may_have_hang(struct watched *watched, struct source *source) {
    struct snapshot *snapshot = snapshot_new(source->arena);
    struct process *process = live_read_calls(snapshot, source);
    if (gil_watch_start(&watched->gil_watch, process)) checks_note_run(watched, clock_now());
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
    if (!source->obstacle && may_have_hang(process, source)) examine_prove(&examination);
    bool found = examination.verdicts.count;
    if (found && !checks_has_other_supervisor(checks, process->pid)) {
        checks_describe(checks, &examination);
        FOR_EACH (verdict, examination.verdicts)
            if (!process->is_ending && checks_deliver(checks, verdict))
                checks_end_process(checks, process, verdict->process);
    }
    FOR_EACH (verdict, examination.verdicts) remember(process, verdict);
    examine_close(&examination);
    return found;
}

void checks_free(struct checks *checks) { arena_release(checks->arena); }
