#include "shim/cli/run/examine.h"

#include "shim/cli/output/state_report.h"
#include "shim/cli/resolve/last_waker.h"
#include "shim/cli/resolve/resolve.h"
#include "shim/cli/source/live.h"

#include <poll.h>

/* How long a hang has to last, as in the library: a mutex that serves as a semaphore gets the
 * first, and a pool gets the second to grow. */
enum { GRACE_MS = 10, POOL_GRACE_MS = 250 };

void examine_open(struct examination *examination) {
    struct arena *arena = arena_new();
    *examination = (struct examination){.arena = arena, .open_files.arena = arena};
}

void examine_close(struct examination *examination) {
    FOR_EACH (source, examination->sources) source_close(source);
    open_files_free(&examination->open_files);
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
        if (thread && thread->progress == wait->progress) thread->already_reported = true;
    }
}

void examine_read(struct examination *examination, unsigned parts) {
    examination->snapshot = snapshot_new(examination->arena);
    examination->verdicts = (verdict_list){0};
    for (size_t i = 0; i < examination->sources.count; i++) {
        struct process *process = live_read(examination->snapshot, examination->sources.items[i]);
        resolve_process(process, parts, examination->finds_peers ? &examination->open_files : NULL);
        mark_reported(examination->reported, process);
        follow_waits(examination, process);
    }
    snapshot_connect(examination->snapshot);
}

/* A wait that is retried gets a new number at each try, so it has to be read again at once. */
static int grace_of(const struct verdict *verdict) {
    FOR_EACH (member, verdict->members)
        if (member->thread->published.timed) return 0;
    return verdict->kind == FINDING_STARVATION ? POOL_GRACE_MS : GRACE_MS;
}

static bool has_same(const verdict_list *verdicts, const struct verdict *wanted) {
    FOR_EACH (verdict, *verdicts)
        if (verdict_is_same(verdict, wanted)) return true;
    return false;
}

void examine_prove(struct examination *examination, unsigned parts) {
    examine_read(examination, parts);
    verdict_list first = prove(examination->snapshot, examination->scope);
    if (!first.count) return;
    int grace = 0;
    FOR_EACH (verdict, first)
        if (grace_of(verdict) > grace) grace = grace_of(verdict);
    poll(NULL, 0, grace);
    examine_read(examination, parts | RESOLVE_SLEEPS | RESOLVE_NAMES);
    verdict_list second = prove(examination->snapshot, examination->scope);
    FOR_EACH (verdict, second)
        if (has_same(&first, verdict)) LIST_ADD(examination->arena, examination->verdicts, verdict);
}

void examine_prove_fixed(struct examination *examination, struct snapshot *snapshot) {
    FOR_EACH (process, snapshot->processes) resolve_process(process, RESOLVE_ALL, NULL);
    examination->snapshot = snapshot;
    examination->verdicts = prove(snapshot, examination->scope);
}

void examine_describe(struct examination *examination, enum stop_policy policy,
                      report_list *states) {
    details_add(examination->snapshot, policy);
    snapshot_add_links(examination->snapshot);
    last_waker_resolve(examination->snapshot);
    state_report_add_all(examination->snapshot, states);
}
