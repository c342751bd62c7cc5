#include "shim/cli/resolve/library_wait.h"

#include "shim/cli/source/source.h"
#include "shim/shared/hidden_wakers.h"
#include "shim/shared/proc.h"
#include "shim/shared/remote_waits.h"

struct library {
    struct process *process;
    struct remote_holders holders;
    struct map by_task;   /* the live threads */
    struct map resources; /* by need, as a latch may have thousands of waiters and of holders */
    struct array wakers;
    struct kernel_queues queues;
};

/* A spinlock does not say whether it is process-shared, so the maps have to. */
static bool may_be_unlocked_elsewhere(const struct source *source, const struct remote_need *need,
                                      const struct remote_waker *holder) {
    return holder->kind == PROMISE_SPINLOCK &&
           proc_is_shared(source->is_live ? source->maps : source->interruptions.maps,
                          need->object);
}

static struct waker waker_of(struct library *library, const struct remote_need *need,
                             const struct remote_waker *found) {
    struct source *source = library->process->source;
    struct waker waker = {.thread = map_get(&library->by_task, MAP_NUMBERS(found->task)),
                          .kind = found->kind,
                          .is_unsure =
                              found->is_unsure || may_be_unlocked_elsewhere(source, need, found)};
    struct task task;
    /* A task with no thread may also be about to start, or go by its parent's id after a raw clone.
     */
    if ((found->has_ended || !waker.thread) && remote_task(&source->remote, found->task, &task)) {
        waker.thread = process_add_ended_thread(library->process, 0, task.identity.number);
        waker.is_unsure |= !found->has_ended;
    }
    /* A lock that was taken inside an annotated block may be let go while the block goes on. That
     * cannot happen while the thread sleeps on another lock. */
    if (found->is_unlisted && !(waker.thread && thread_unwrapped_lock(waker.thread)))
        waker.is_unsure = true;
    return waker;
}

static struct resource *new_resource(struct library *library, const struct remote_need *need) {
    struct snapshot *snapshot = library->process->snapshot;
    const struct remote_waker *found;
    remote_wakers(&library->holders, need, SIZE_MAX, &library->wakers);
    arena_check(library->wakers.failed ? NULL : library);
    found = library->wakers.items;
    int kind = !need->lock_kinds       ? (int)need->kind
               : library->wakers.count ? (int)found->kind
                                       : PROMISE_MUTEX;
    struct resource *resource = snapshot_add_resource(snapshot, kind, EVIDENCE_RECORDS);
    resource->needs = need->from_any ? NEEDS_ANY : NEEDS_ALL;
    resource->openings = need->is_certain ? 0 : OPEN_UNSURE;
    resource->address = remote_known_as(library->holders.remote, need->object, (unsigned)kind);
    resource->is_omitted = need->is_deserted || need->is_orphaned;
    resource->is_reported = need->is_orphaned;
    for (uint32_t i = 0; i < library->wakers.count; i++)
        resource_add_waker(snapshot, resource, waker_of(library, need, &found[i]));
    return resource;
}

/* A core does not say what a descriptor was open on, so there an annotated block only counts in a
 * futex. */
static bool sleeps_on_its_object(struct library *library, const struct thread *thread) {
    if (thread->was_woken) return false;
    if (!thread->process->source->is_live && thread->published.call == WAIT_BLOCK)
        return thread_state_in_futex(&thread->kernel) &&
               !thread->process->source->interruptions.has_io_uring;
    return hidden_wakers_none_for(&thread->kernel, &thread->published, &library->queues);
}

static void add_need(struct library *library, struct thread *thread, struct remote_need *need) {
    struct arena *arena = library->process->snapshot->arena;
    if (need->if_asleep) {
        need->is_certain = need->is_certain && sleeps_on_its_object(library, thread) &&
                           !thread_unwrapped_lock(thread);
        thread->must_stay_asleep |= need->is_certain;
    }
    struct map_key key =
        MAP_NUMBERS(need->object, need->kind, need->lock_kinds, need->from_any, need->is_certain,
                    need->is_deserted, need->is_orphaned, need->owner, need->team, need->pool);
    struct resource *resource = map_get(&library->resources, key);
    if (!resource) resource = map_put(arena, &library->resources, key, new_resource(library, need));
    LIST_ADD(arena, thread->wait.resources, resource);
    /* A condvar wait that times out still needs its mutex back. */
    if (need->is_certain && thread->published.timed) thread->wait.limit = LIMIT_RETRIED;
}

static void resolve_thread(struct library *library, struct thread *thread) {
    struct remote_need needs[REMOTE_MOST_NEEDS];
    struct task task;
    if (!thread->sequence || !remote_task(library->holders.remote, thread->task, &task)) return;
    if (thread->published.timed) thread->wait.limit = LIMIT_TIMED;
    size_t count = remote_needs(&library->holders, thread->task, &task, &thread->published, needs);
    for (size_t i = 0; i < count; i++) add_need(library, thread, &needs[i]);
}

void library_wait_resolve(struct process *process) {
    struct library library = {.process = process};
    if (remote_holders_read(&library.holders, &process->source->remote)) {
        FOR_EACH (thread, process->threads)
            if (thread->task)
                map_put(process->snapshot->arena, &library.by_task, MAP_NUMBERS(thread->task),
                        thread);
        FOR_EACH (thread, process->threads) resolve_thread(&library, thread);
    }
    remote_holders_free(&library.holders);
    array_free(&library.wakers);
}
