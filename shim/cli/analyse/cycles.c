/* In a *simple* cycle each thread needs the next one, and no other will do. That alone is a
 * deadlock. Where a thread needs any one of several, the finding takes all the stuck threads that
 * the cycle leads to, and it is a starvation if some of them are the workers of a pool. */
#include "shim/cli/analyse/cycles.h"

#include "shim/shared/remote_waits.h"

/* What the search knows of a thread or a resource. */
struct mark {
    size_t needed_by; /* how many stuck threads or resources lead to it directly */
    unsigned search;  /* the number of the last search that reached it */
    /* For a thread: how that search came to it. */
    const struct thread *reached_from;
    struct edge reached_by;
};

struct search {
    struct arena *scratch;
    const struct solution *solution;
    struct mark *threads, *resources; /* by index */
    unsigned number;
    LIST(const struct thread) queue;
};

static bool is_stuck(const struct search *search, const struct resource *resource) {
    return search->solution->resource_is_stuck[resource->index];
}

/* The stuck thread that this waker stands for, or null. */
static const struct thread *stuck_thread(const struct search *search, const struct waker *waker) {
    return waker->thread && !waker->is_unsure &&
                   search->solution->thread_is_stuck[waker->thread->index]
               ? waker->thread
               : NULL;
}

static void count_needs(struct search *search, const struct process *process) {
    FOR_EACH (thread, process->threads) {
        if (!search->solution->thread_is_stuck[thread->index]) continue;
        FOR_EACH (resource, thread->wait.resources) {
            if (!is_stuck(search, resource) || search->resources[resource->index].needed_by++)
                continue;
            FOR_EACH (waker, resource->wakers)
                if (stuck_thread(search, waker)) search->threads[waker->thread->index].needed_by++;
        }
    }
}

/* A thread that nobody needs is on no cycle, and neither is one that only such threads need. Taking
 * those away spares a long queue behind a deadlock one search for each of its threads. */
static void discount_bystanders(struct search *search, const struct process *process) {
    FOR_EACH (thread, process->threads)
        if (search->solution->thread_is_stuck[thread->index] &&
            !search->threads[thread->index].needed_by)
            LIST_ADD(search->scratch, search->queue, thread);
    for (size_t done = 0; done < search->queue.count; done++) {
        const struct thread *thread = search->queue.items[done];
        FOR_EACH (resource, thread->wait.resources) {
            if (!is_stuck(search, resource) || --search->resources[resource->index].needed_by)
                continue;
            FOR_EACH (waker, resource->wakers)
                if (stuck_thread(search, waker) &&
                    !--search->threads[waker->thread->index].needed_by)
                    LIST_ADD(search->scratch, search->queue, waker->thread);
        }
    }
}

/* Queues the stuck threads that `start` leads to, itself first and the nearest next. */
static void reach(struct search *search, const struct thread *start, bool only_simple) {
    search->queue.count = 0;
    search->threads[start->index].search = ++search->number;
    LIST_ADD(search->scratch, search->queue, start);
    for (size_t done = 0; done < search->queue.count; done++) {
        const struct thread *from = search->queue.items[done];
        FOR_EACH (resource, from->wait.resources) {
            struct mark *mark = &search->resources[resource->index];
            if (!is_stuck(search, resource) || mark->search == search->number ||
                (only_simple && resource->needs == NEEDS_ANY))
                continue;
            mark->search = search->number;
            FOR_EACH (waker, resource->wakers) {
                const struct thread *to = stuck_thread(search, waker);
                if (!to || search->threads[to->index].search == search->number) continue;
                search->threads[to->index].search = search->number;
                search->threads[to->index].reached_from = from;
                search->threads[to->index].reached_by = (struct edge){resource, waker};
                LIST_ADD(search->scratch, search->queue, to);
            }
        }
    }
}

/* `closing` leads from `last` back to where the search began. */
static void add_simple_cycle(const struct search *search, struct verdict *verdict,
                             const struct thread *last, struct edge closing) {
    verdict_add_edge(verdict_add_member(verdict, last), closing);
    for (const struct thread *at = last; at != closing.waker->thread;) {
        const struct mark *mark = &search->threads[at->index];
        at = mark->reached_from;
        verdict_add_edge(verdict_add_member(verdict, at), mark->reached_by);
    }
    struct verdict_member **members = verdict->members.items;
    for (size_t low = 0, high = verdict->members.count - 1; low < high; low++, high--) {
        struct verdict_member *swapped = members[low];
        members[low] = members[high];
        members[high] = swapped;
    }
}

static void add_all_reached(const struct search *search, struct verdict *verdict) {
    FOR_EACH (thread, search->queue) {
        struct verdict_member *member = verdict_add_member(verdict, thread);
        FOR_EACH (resource, thread->wait.resources) {
            size_t shown = 0;
            if (!is_stuck(search, resource)) continue;
            FOR_EACH (waker, resource->wakers) {
                if (!stuck_thread(search, waker)) continue;
                if (waker->kind == PROMISE_WORKER) verdict->kind = FINDING_STARVATION;
                if (shown++ < remote_most_shown(PROMISE_WORKER))
                    verdict_add_edge(member, (struct edge){resource, waker});
            }
        }
    }
}

/* The cycle through this edge of `thread`, or null. */
static struct verdict *close_cycle(struct search *search, const struct thread *thread,
                                   struct edge edge, bool only_simple) {
    reach(search, edge.waker->thread, only_simple);
    if (search->threads[thread->index].search != search->number) return NULL;
    struct verdict *verdict = verdict_new(FINDING_DEADLOCK, thread->process);
    if (only_simple)
        add_simple_cycle(search, verdict, thread, edge);
    else
        add_all_reached(search, verdict);
    return verdict;
}

static struct verdict *find(struct search *search, const struct process *process, unsigned evidence,
                            bool only_simple) {
    FOR_EACH (thread, process->threads) {
        if (!search->threads[thread->index].needed_by) continue;
        FOR_EACH (resource, thread->wait.resources) {
            if (!is_stuck(search, resource) || !(resource->evidence & evidence) ||
                (only_simple && resource->needs == NEEDS_ANY))
                continue;
            FOR_EACH (waker, resource->wakers) {
                struct verdict *verdict =
                    stuck_thread(search, waker)
                        ? close_cycle(search, thread, (struct edge){resource, waker}, only_simple)
                        : NULL;
                if (verdict) return verdict;
            }
        }
    }
    return NULL;
}

struct verdict *cycles_find(const struct process *process, const struct solution *solution,
                            unsigned evidence) {
    const struct snapshot *snapshot = process->snapshot;
    struct arena *scratch = arena_new();
    struct search search = {
        .scratch = scratch,
        .solution = solution,
        .threads = arena_alloc(scratch, snapshot->threads.count * sizeof(struct mark)),
        .resources = arena_alloc(scratch, snapshot->resources.count * sizeof(struct mark))};
    count_needs(&search, process);
    discount_bystanders(&search, process);
    struct verdict *verdict = find(&search, process, evidence, true);
    if (!verdict) verdict = find(&search, process, evidence, false);
    arena_release(scratch);
    return verdict;
}
