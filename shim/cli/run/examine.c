#include "shim/cli/run/examine.h"

#include "shim/cli/output/state_report.h"
#include "shim/cli/resolve/last_waker.h"
#include "shim/cli/resolve/resolve.h"
#include "shim/cli/source/live.h"

#include <poll.h>

/* How long a hang has to last, as in the library: a mutex that serves as a semaphore gets the
 * first, and a pool gets the second to grow. */
enum { GRACE_MS = 10, POOL_GRACE_MS = 250 };

enum { MOST_READINGS = 16 };

void examine_open(struct examination *examination) {
    struct arena *arena = arena_new();
    *examination = (struct examination){.arena = arena, .open_files.arena = arena};
}

void examine_close(struct examination *examination) {
    FOR_EACH (source, examination->sources) source_close(source);
    open_files_forget(&examination->open_files);
    arena_release(examination->arena);
}

struct source *examine_add_process(struct examination *examination, pid_t pid) {
    FOR_EACH (source, examination->sources)
        if (source->pid == pid) return source;
    struct source *source = live_open(examination->arena, pid);
    if (source->obstacle != OBSTACLE_GONE)
        LIST_ADD(examination->arena, examination->sources, source);
    return source;
}

static void follow_resource(struct examination *examination, const struct resource *resource) {
    FOR_EACH (waker, resource->wakers) {
        size_t before = examination->sources.count;
        if (waker->pid && examination->may_follow) examine_add_process(examination, waker->pid);
        examination->may_follow -= examination->sources.count - before;
    }
}

static void follow_waits(struct examination *examination, const struct process *process) {
    FOR_EACH (thread, process->threads)
        FOR_EACH (resource, thread->sleep.resources)
            if (thread_depends_on(thread, resource)) follow_resource(examination, resource);
}

static void mark_reported(const struct array *reported, const struct process *process) {
    for (uint32_t i = 0; reported && i < reported->count; i++) {
        const struct reported_wait *wait = (const struct reported_wait *)reported->items + i;
        struct thread *thread = process_find_thread(process, wait->tid);
        if (thread && thread->wait_token == wait->wait_token) thread->reported_by_command = true;
    }
}

static void resolve(struct examination *examination, struct process *process, unsigned parts) {
    resolve_process(process, parts, examination->finds_peers ? &examination->open_files : NULL);
    mark_reported(examination->reported, process);
}

void examine_read(struct examination *examination, unsigned parts) {
    examination->snapshot = snapshot_new(examination->arena);
    for (size_t i = 0; i < examination->sources.count; i++) {
        struct process *process = live_read(examination->snapshot, examination->sources.items[i]);
        resolve(examination, process, parts);
        follow_waits(examination, process);
    }
    snapshot_connect(examination->snapshot);
}

/* A cycle needs only its members to be read again. That a lock's holder has gone may take the whole
 * list of threads, and a stall also rests on what the other processes are doing. */
static void read_again(struct examination *examination, const struct process *before,
                       const verdict_list *verdicts, struct snapshot *snapshot) {
    struct array members = {0};
    bool needs_all = false;
    unsigned parts = 0;
    FOR_EACH (verdict, *verdicts) {
        if (verdict->kind == FINDING_STALL) parts |= RESOLVE_SLEEPS;
        if (verdict->kind == FINDING_STALL || verdict->process != before) continue;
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

/* A stall needs the children and the pipes' other ends as they are after the first reading. */
static verdict_list prove_again(struct examination *examination, const verdict_list *first) {
    struct snapshot *again = snapshot_new(examination->arena);
    open_files_forget(&examination->open_files);
    FOR_EACH (process, examination->snapshot->processes)
        read_again(examination, process, first, again);
    snapshot_connect(again);
    return prove(again, examination->scope);
}

/* A timed wait gets a new `sequence` at each retry, so it only holds over two readings in quick
 * succession. */
static bool is_retried(const struct verdict *verdict) {
    FOR_EACH (member, verdict->members)
        if (member->thread->published.timed) return true;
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
        const struct verdict *then = find_like(before, verdict), *again = find_like(now, verdict);
        if (then && again && verdict_is_same(then, again))
            LIST_ADD(examination->arena, examination->verdicts, verdict);
        else if (is_retried(verdict) && verdict->kind != FINDING_STALL)
            LIST_ADD(examination->arena, left, verdict);
    }
    return left;
}

void examine_prove(struct examination *examination) {
    examine_read(examination, RESOLVE_ALL);
    verdict_list open = prove(examination->snapshot, examination->scope), before = open;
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
    details_add(examination->snapshot, policy);
    snapshot_add_edges(examination->snapshot);
    last_waker_resolve(examination->snapshot);
    state_report_add_all(examination->snapshot, states);
}
