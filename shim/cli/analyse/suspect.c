/* The search starts at the main thread and goes breadth first, along locks and joins as well as
 * usual wakers. It prefers a thread that has ended to one that is merely elsewhere. If all lead
 * round in a circle, each stage of a pipeline waits for another. The stage that has been stuck
 * longest ran dry first, and the others after it, so its waker is the suspect. */
#include "shim/cli/analyse/suspect.h"

struct node {
    struct report_thread *thread;
    const struct usual_wait *wait; /* its own, or null */
    report_thread_list holders;    /* that it waits for by a lock, a join or an annotation */
    bool is_reached;
    struct node *from;
    const struct usual_waker *by; /* null if it is one of the holders of `from` */
};
typedef LIST(struct node) node_list;

struct search {
    struct arena *arena;
    const struct usual_waits *waits;
    struct map nodes; /* by the number of the thread */
    node_list queue;
    bool is_from_anywhere; /* it starts at every waiter, and many of those are only idle */
    struct suspect best;
    int best_detail;
};

static struct node *node_of(const struct search *search, long long number) {
    return map_get(&search->nodes, MAP_NUMBERS(number));
}

static bool leads_on(const struct node *node) {
    return node && (node->wait || node->holders.count);
}

static bool is_alive(const struct report_thread *thread) { return thread->fate == FATE_ALIVE; }

/* A thread that waits on the same object will not end the wait. */
static bool may_wake(const struct report_thread *thread, const struct report_thread *waiter) {
    return thread != waiter &&
           !(thread->wait && waiter->wait && thread->wait->address == waiter->wait->address);
}

static bool has_live_waker(const struct usual_wait *wait) {
    FOR_EACH (waker, wait->wakers)
        FOR_EACH (thread, *waker->threads)
            if (is_alive(thread) && may_wake(thread, wait->thread)) return true;
    return false;
}

static void reach(struct search *search, struct node *node, struct node *from,
                  const struct usual_waker *by) {
    if (node->is_reached) return;
    node->is_reached = true;
    node->from = from;
    node->by = by;
    LIST_ADD(search->arena, search->queue, node);
}

/* `thread` is reached from `node` by `waker`, or as a holder if that is null. Of equal suspects the
 * first stays. */
static void propose(struct search *search, enum suspicion why, int detail, const struct node *node,
                    const struct usual_waker *waker, struct report_thread *thread) {
    if (why < search->best.why || (why == search->best.why && detail <= search->best_detail))
        return;
    struct suspect found = {.why = why, .thread = thread};
    for (struct report_thread *waking = thread; node; node = node->from) {
        LIST_ADD(search->arena, found.path, node->thread);
        if (!found.wait && waker) {
            found.wait = node->wait;
            found.waker = waker;
            found.waking = waking;
        }
        waking = node->thread;
        waker = node->by;
    }
    if (!found.wait) return;
    search->best = found;
    search->best_detail = detail;
}

static int detail_of(const struct usual_waker *waker) {
    return waker->has_changed + waker->is_missed;
}

static void judge_ended(struct search *search, const struct node *node,
                        const struct usual_waker *waker, struct report_thread *thread) {
    enum { NOT_GIVEN = 4, NEARER = 8, FARTHEST = 64 };
    enum habit habit = waker->known->habit;
    bool was_given = usual_wakers_was_given(search->waits, waker, thread),
         owed_one = habit && habit != HABIT_ALONE && node->wait->known->kind != OBJECT_BARRIER,
         is_done = has_live_waker(node->wait) && (thread->is_joined || (owed_one && was_given));
    int nearness = FARTHEST;
    for (const struct node *at = node; at->from && nearness; at = at->from) nearness--;
    propose(search, is_done ? SUSPECT_IS_DONE : SUSPECT_HAS_ENDED,
            NEARER * nearness + NOT_GIVEN * !was_given + detail_of(waker), node, waker, thread);
}

static void go_to(struct search *search, struct node *from, const struct usual_waker *by,
                  struct report_thread *thread) {
    struct node *node = node_of(search, thread->number);
    if (!is_alive(thread) && by)
        judge_ended(search, from, by, thread);
    else if (leads_on(node))
        reach(search, node, from, by);
    else
        propose(search,
                !is_alive(thread)                ? SUSPECT_HAS_ENDED
                : thread->oddity == ODD_SPINS    ? SUSPECT_SPINS
                : report_thread_is_timed(thread) ? SUSPECT_POLLS
                                                 : SUSPECT_IS_ELSEWHERE,
                by ? detail_of(by) : 0, from, by, thread);
}

static void expand(struct search *search, struct node *node) {
    FOR_EACH (holder, node->holders) go_to(search, node, NULL, holder);
    if (!node->wait) return;
    bool has_live = has_live_waker(node->wait);
    FOR_EACH (waker, node->wait->wakers) {
        if (!waker->threads->count && !has_live)
            propose(search, SUSPECT_IS_ABSENT, detail_of(waker), node, waker, NULL);
        FOR_EACH (thread, *waker->threads)
            if (may_wake(thread, node->thread)) go_to(search, node, waker, thread);
    }
}

/* Threads that share a wait have run dry when the last of them has. */
static long long stuck_for(const struct search *search, const struct usual_wait *wait) {
    long long least = INT64_MAX;
    FOR_EACH (other, search->waits->all) {
        long long us = other->thread->wait ? other->thread->wait->loop_us : 0;
        if (other->known == wait->known && us < least) least = us;
    }
    return least;
}

static bool may_be_woken_by(const struct usual_wait *wait, const struct report_thread *only) {
    FOR_EACH (waker, wait->wakers)
        FOR_EACH (thread, *waker->threads)
            if (thread == only) return true;
    return false;
}

static bool lacks_a_wake_up(const struct usual_wait *wait) {
    FOR_EACH (waker, wait->wakers)
        if (detail_of(waker)) return true;
    return false;
}

/* A stage may go to sleep just after the one that it has fed for the last time. So in a near tie,
 * it counts that one of them has never had a wake-up that good runs have. */
static struct node *stuck_longest(const struct search *search, const struct node *except) {
    enum { NEAR_TIE_US = 3000 };
    struct node *found = NULL;
    long long longest = -1;
    FOR_EACH (node, search->queue) {
        if (!node->wait || node == except || !has_live_waker(node->wait)) continue;
        long long us =
            stuck_for(search, node->wait) + (lacks_a_wake_up(node->wait) ? NEAR_TIE_US : 0);
        if (us <= longest) continue;
        found = node;
        longest = us;
    }
    return found;
}

/* The main thread may wait for the end of all the work, and so has waited longest in any case. That
 * only counts if the other stages have run dry for want of more from it. */
static struct node *first_to_run_dry(const struct search *search) {
    struct node *first = stuck_longest(search, NULL), *start = LIST_AT(search->queue, 0);
    if (!first || first != start || search->is_from_anywhere ||
        (start->thread->wait && start->thread->wait->signalled))
        return first;
    struct node *next = stuck_longest(search, start);
    return next && !may_be_woken_by(next->wait, start->thread) ? next : first;
}

static bool awaits(const struct search *search, const struct report_thread *thread,
                   const struct report_thread *wanted) {
    for (size_t steps = search->queue.count; thread && thread != wanted && steps; steps--)
        thread = LIST_AT(node_of(search, thread->number)->holders, 0);
    return thread == wanted;
}

static uint64_t last_wake_up(const struct usual_wait *wait, const struct history_role *role) {
    uint64_t last = 0;
    FOR_EACH (waker, wait->wakers)
        if (waker->known->role == role && waker->last_at > last) last = waker->last_at;
    return last;
}

/* Whether the other roles that end this wait went on doing so after this one. */
static bool stopped_first(const struct usual_wait *wait, const struct history_role *role) {
    uint64_t last = last_wake_up(wait, role);
    FOR_EACH (waker, wait->wakers)
        if (last_wake_up(wait, waker->known->role) < last) return false;
    return true;
}

static void judge_circle(struct search *search) {
    enum { STOPPED_FIRST = 1, IS_NOT_START = 2, DETAIL = 4 };
    struct node *victim = first_to_run_dry(search);
    if (!victim) return;
    FOR_EACH (waker, victim->wait->wakers)
        FOR_EACH (thread, *waker->threads)
            if (is_alive(thread) && may_wake(thread, victim->thread) &&
                leads_on(node_of(search, thread->number)))
                propose(search, SUSPECT_IN_CIRCLE,
                        DETAIL * detail_of(waker) + IS_NOT_START * (thread->number != 1) +
                            STOPPED_FIRST * stopped_first(victim->wait, waker->known->role),
                        victim, waker, thread);
    if (search->best.why == SUSPECT_IN_CIRCLE)
        search->best.awaits_its_waiter = awaits(search, search->best.thread, victim->thread);
}

static void add_nodes(struct search *search) {
    const struct report *report = search->waits->report;
    FOR_EACH (thread, report->threads)
        map_put(search->arena, &search->nodes, MAP_NUMBERS(thread->number),
                ARENA_NEW(search->arena, struct node, .thread = thread,
                          .wait = map_get(&search->waits->by_thread, MAP_NUMBERS(thread->number))));
    FOR_EACH (edge, report->edges) {
        struct node *from = node_of(search, edge->from), *to = node_of(search, edge->to);
        if (from && to && !edge->pid && edge->kind.id != RESOURCE_LAST_WAKER)
            LIST_ADD(search->arena, from->holders, to->thread);
    }
}

/* Where the main thread only polls or waits for a signal, the other waits have to speak for
 * themselves. A waiter whose waker can still move is then most likely idle. */
static void start_anywhere(struct search *search) {
    search->is_from_anywhere = true;
    FOR_EACH (wait, search->waits->all)
        if (!report_thread_is_timed(wait->thread))
            reach(search, node_of(search, wait->thread->number), NULL, NULL);
}

struct suspect suspect_find(struct arena *arena, const struct usual_waits *waits) {
    const struct report *report = waits->report;
    struct search search = {.arena = arena, .waits = waits};
    add_nodes(&search);
    struct node *start = node_of(&search, report->reason == ODD_LOCKED_OUT ? report->lead : 1);
    if (leads_on(start))
        reach(&search, start, NULL, NULL);
    else
        start_anywhere(&search);
    for (size_t done = 0; done < search.queue.count; done++)
        expand(&search, search.queue.items[done]);
    enum suspicion why = search.best.why;
    if (search.is_from_anywhere && (why == SUSPECT_POLLS || why == SUSPECT_IS_ELSEWHERE))
        return (struct suspect){0};
    judge_circle(&search);
    return search.best;
}
