#include "shim/cli/run/examine.h"

#include "shim/cli/output/state_report.h"
#include "shim/cli/resolve/hidden_users.h"
#include "shim/cli/resolve/last_waker.h"
#include "shim/cli/resolve/python_join.h"
#include "shim/cli/resolve/resolve.h"
#include "shim/cli/source/live.h"
#include "shim/cli/source/process_status.h"
#include "shim/cli/source/python_threads.h"

#include <poll.h>
#include <unistd.h>

/* How long a hang has to last, as in the library: a mutex that serves as a semaphore gets the
 * first, and a pool gets the second to grow. */
enum { GRACE_MS = 10, POOL_GRACE_MS = 250 };

enum { MOST_READINGS = 16 };

void examine_open(struct examination *examination) {
    struct arena *arena = arena_new();
    *examination = (struct examination){.arena = arena, .open_files.arena = arena};
}

void examine_close(struct examination *examination) {
    FOR_EACH (subject, examination->subjects) source_close(subject->source);
    array_free(&examination->pids);
    tree_free(&examination->run);
    arena_release(examination->arena);
}

/* A process that is on its way out has no memory to read, and has yet to tell its parent. */
struct subject *examine_add_process(struct examination *examination, pid_t pid) {
    struct arena *arena = examination->arena;
    struct subject *subject = map_get(&examination->by_pid, MAP_NUMBERS(pid));
    if (subject) return subject;
    subject = ARENA_NEW(arena, struct subject, .source = live_open(arena, pid));
    *(pid_t *)arena_check(array_push(&examination->pids, sizeof pid)) = pid;
    if (subject->source->obstacle != OBSTACLE_GONE)
        LIST_ADD(arena, examination->subjects, subject);
    else if (!process_status_has_ended(process_status_read(pid)))
        examination->lacks_processes = true;
    return map_put(arena, &examination->by_pid, MAP_NUMBERS(pid), subject);
}

void examine_ignore(struct examination *examination, pid_t pid) {
    map_put(examination->arena, &examination->by_pid, MAP_NUMBERS(pid),
            arena_alloc(examination->arena, sizeof(struct subject)));
}

/* An indirect waker is only there for the proof. The user's word does not cover a process outside
 * the run. */
static void follow_resource(struct examination *examination, const struct resource *resource,
                            bool for_proof) {
    FOR_EACH (waker, resource->wakers) {
        if (!waker->pid || (waker->is_indirect && !for_proof)) continue;
        struct subject *subject = map_get(&examination->by_pid, MAP_NUMBERS(waker->pid));
        if (!subject && examination->may_follow && waker->pid != getpid()) {
            examination->may_follow--;
            examination->snapshot->is_self_contained = examination->is_self_contained = false;
            examine_add_process(examination, waker->pid)->is_left_out = waker->is_indirect;
        }
    }
}

static void follow_waits(struct examination *examination, const struct process *process) {
    bool may_be_stuck = examination->may_follow;
    FOR_EACH (thread, process->threads)
        may_be_stuck = may_be_stuck && !thread_is_plainly_free(thread);
    for (int for_proof = 0; for_proof <= may_be_stuck; for_proof++)
        FOR_EACH (thread, process->threads)
            FOR_EACH (resource, thread->sleep.resources)
                if (for_proof || thread_depends_on(thread, resource))
                    follow_resource(examination, resource, for_proof);
}

static void mark_reported(const struct array *reported, const struct process *process) {
    for (uint32_t i = 0; reported && i < reported->count; i++) {
        const struct reported_wait *wait = (const struct reported_wait *)reported->items + i;
        struct thread *thread = process_find_thread(process, wait->tid);
        if (thread && thread->wait_token == wait->wait_token) thread->reported_by_command = true;
    }
}

/* To tell whether a reported wait goes on, the threads need their `wait_token`. */
static void resolve(struct examination *examination, struct process *process, unsigned parts) {
    const struct subject *subject = map_get(&examination->by_pid, MAP_NUMBERS(process->pid));
    process->is_reported = subject->is_reported;
    process->is_suppressed = subject->is_suppressed;
    process->has_outlasted_grace = subject->has_outlasted_grace;
    process->is_left_out = subject->is_left_out;
    if (process->is_left_out) parts &= RESOLVE_SLEEPS;
    if (subject->reported && subject->reported->count) parts |= RESOLVE_OWNERS;
    resolve_process(process, parts, examination->peers ? &examination->open_files : NULL);
    mark_reported(subject->reported, process);
}

static struct snapshot *start_reading(struct examination *examination) {
    struct snapshot *snapshot = snapshot_new(examination->arena);
    snapshot->is_self_contained = examination->is_self_contained;
    snapshot->lacks_processes = examination->lacks_processes;
    examination->open_files.only =
        examination->peers == PEERS_AMONG_SUBJECTS ? &examination->pids : NULL;
    open_files_forget(&examination->open_files);
    return snapshot;
}

void examine_read(struct examination *examination, unsigned parts) {
    examination->snapshot = start_reading(examination);
    for (size_t i = 0; i < examination->subjects.count; i++) {
        const struct subject *subject = examination->subjects.items[i];
        /* So that a waiter for the GIL is found even if it is awake just now. */
        if (parts & RESOLVE_NAMES && !subject->is_left_out)
            python_threads_interpreter(subject->source);
        struct process *process = live_read(examination->snapshot, subject->source);
        resolve(examination, process, parts);
        follow_waits(examination, process);
    }
    snapshot_connect(examination->snapshot);
}

/* The search for hidden users is slow, and only needed if a verdict could rest on a descriptor. */
static verdict_list prove_reading(struct examination *examination, struct snapshot *snapshot) {
    verdict_list verdicts = prove(snapshot, examination->scope);
    FOR_EACH (verdict, verdicts)
        if (report_cause_is_beyond_futexes(verdict->cause)) {
            hidden_users_resolve(snapshot, &examination->open_files, examination->is_own_run);
            return prove(snapshot, examination->scope);
        }
    return verdicts;
}

/* A cycle needs only its members to be read again. That a lock's holder has gone may take the whole
 * list of threads, and a stall also rests on what the other processes are doing. */
static void read_again(struct examination *examination, const struct process *before,
                       const verdict_list *verdicts, struct snapshot *snapshot) {
    struct array members = {0};
    bool needs_all = false;
    unsigned parts = 0;
    FOR_EACH (verdict, *verdicts) {
        if (verdict->at_fault.count) parts |= RESOLVE_SLEEPS;
        if (verdict->at_fault.count || verdict->process != before) continue;
        parts |= RESOLVE_OWNERS;
        needs_all |= verdict->kind == FINDING_ABANDONED_LOCK;
        FOR_EACH (member, verdict->members)
            if (!member->thread->has_ended)
                *(uint32_t *)arena_check(array_push(&members, sizeof(uint32_t))) =
                    member->thread->kernel.tid;
    }
    if (parts)
        resolve(examination,
                needs_all || parts & RESOLVE_SLEEPS
                    ? live_read(snapshot, before->source)
                    : live_read_some(snapshot, before->source, &members),
                parts);
    array_free(&members);
}

/* A new one counts even if it has ended, as it may have left a child. */
static bool has_new_process(struct examination *examination) {
    struct array pids = {0};
    bool has = false;
    if (examination->run.root && tree_scan(&examination->run, true))
        tree_list(&examination->run, &pids);
    for (uint32_t i = 0; i < pids.count; i++)
        has |= !map_get(&examination->by_pid, MAP_NUMBERS(((pid_t *)pids.items)[i]));
    array_free(&pids);
    return has;
}

static verdict_list prove_again(struct examination *examination, const verdict_list *first) {
    struct snapshot *again = start_reading(examination);
    if (first->items[first->count - 1]->at_fault.count)
        again->lacks_processes |= has_new_process(examination);
    FOR_EACH (process, examination->snapshot->processes)
        read_again(examination, process, first, again);
    snapshot_connect(again);
    return prove_reading(examination, again);
}

static bool still_stands(struct examination *examination, const struct verdict *verdict) {
    if (!report_cause_is_beyond_futexes(verdict->cause)) return true;
    struct snapshot *third = snapshot_new(examination->arena);
    FOR_EACH (process, verdict->rests_on) live_read(third, process->source);
    return verdict_stands_in(verdict, third);
}

/* A timed wait gets a new `sequence` at each retry, so it only holds over two readings in quick
 * succession. A reading may also come between two tries for the GIL, or of a timed wait in an
 * annotated block. A core, or the one look of `inspect` or --timeout, then misses the cycle. */
static bool is_retried(const struct verdict *verdict) {
    FOR_EACH (member, verdict->members)
        if (member->thread->published.timed || member->thread->awaits_gil) return true;
    return false;
}

static int grace_of(const struct verdict *verdict) {
    return verdict->kind == FINDING_STARVATION ? POOL_GRACE_MS : GRACE_MS;
}

static const struct verdict *find_like(const verdict_list *verdicts, const struct verdict *wanted) {
    FOR_EACH (verdict, *verdicts)
        if (verdict_is_like(verdict, wanted)) return verdict;
    return NULL;
}

/* Keeps those of `open` that are the same in both readings. Returns those that deserve another try.
 */
static verdict_list keep_confirmed(struct examination *examination, const verdict_list *open,
                                   const verdict_list *before, const verdict_list *now) {
    verdict_list left = {0};
    FOR_EACH (verdict, *open) {
        if (verdict->process->is_left_out) continue;
        const struct verdict *then = find_like(before, verdict), *again = find_like(now, verdict);
        if (then && again && verdict_is_same(then, again) && still_stands(examination, again))
            LIST_ADD(examination->arena, examination->verdicts, verdict);
        else if (is_retried(verdict) && !verdict->at_fault.count)
            LIST_ADD(examination->arena, left, verdict);
    }
    return left;
}

void examine_prove(struct examination *examination) {
    examine_read(examination, RESOLVE_ALL);
    verdict_list open = prove_reading(examination, examination->snapshot), before = open;
    int grace = 0;
    FOR_EACH (verdict, open)
        if (grace_of(verdict) > grace) grace = grace_of(verdict);
    poll(NULL, 0, grace);
    for (int readings = 1; open.count && readings < MOST_READINGS; readings++) {
        verdict_list now = prove_again(examination, &open);
        open = keep_confirmed(examination, &open, &before, &now);
        before = now;
    }
}

void examine_prove_core(struct examination *examination, struct snapshot *snapshot) {
    FOR_EACH (process, snapshot->processes) resolve_process(process, RESOLVE_ALL, NULL);
    examination->snapshot = snapshot;
    examination->verdicts = prove(snapshot, examination->scope);
}

void examine_describe(struct examination *examination, enum stop_policy policy,
                      report_list *states) {
    FOR_EACH (verdict, examination->verdicts)
        FOR_EACH (member, verdict->members)
            examination->snapshot->threads.items[member->thread->index]->is_proved_stuck = true;
    details_add(examination->snapshot, policy, examination->run.root);
    python_join_resolve(examination->snapshot);
    snapshot_add_edges(examination->snapshot);
    last_waker_resolve(examination->snapshot);
    state_report_add_all(examination->snapshot, states);
}
