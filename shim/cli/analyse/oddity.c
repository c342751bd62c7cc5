#include "shim/cli/analyse/oddity.h"

#include <string.h>

/* A lock or a join that has lasted less is ordinary contention. It takes longer to outrank a spin.
 */
enum { BRIEF_MS = 100, BRIEF_BESIDE_A_SPIN_MS = 2000 };

static int call_of(const struct thread *thread) {
    return thread->entry->wait ? thread->entry->wait->call.id : thread->call;
}

static bool has_left_something(const struct thread *thread) {
    FOR_EACH (promise, thread->process->report->promises)
        if (promise->owner == thread->entry->number && promise->kind.id != PROMISE_THREAD &&
            (promise->status == STATUS_ABANDONED || *promise->left.name))
            return true;
    return false;
}

static bool waits_for_a_holder(const struct thread *thread) {
    FOR_EACH (edge, thread->edges)
        if (edge->waker->kind == RESOURCE_FILE_LOCK ||
            (edge->resource->evidence != EVIDENCE_HISTORY && edge->waker->kind < PROMISE_KINDS &&
             kinds_promise_is((unsigned)edge->waker->kind, IS_LOCK)))
            return true;
    return false;
}

static bool awaits_an_end(const struct thread *thread) {
    FOR_EACH (edge, thread->edges)
        if (edge->waker->kind == PROMISE_THREAD) return true;
    return false;
}

/* Threads that run Python take turns all the time, but none should block during its turn. */
static bool has_blocked_holder(const struct thread *thread) {
    const struct edge *edge = LIST_AT(thread->edges, 0);
    const struct thread *holder = edge ? edge->waker->thread : NULL;
    return holder && (holder->entry->wait || holder->entry->sleep || holder->has_ended);
}

static bool has_just_begun(const struct thread *thread, long long ms) {
    const struct report_wait *wait = thread->entry->wait;
    return wait && wait->waited_ms && wait->waited_ms < ms &&
           thread->process->report->kind == FINDING_TIMEOUT;
}

static enum oddity oddity_of_wait(const struct thread *thread, bool any_spins) {
    const struct report_thread *entry = thread->entry;
    const struct descriptor *descriptor = LIST_AT(thread->descriptors, 0);
    int call = call_of(thread);
    bool is_timed = report_thread_is_timed(entry);
    if (entry->wait && entry->wait->was_set && !waits_for_a_holder(thread) &&
        !has_just_begun(thread, BRIEF_MS))
        return ODD_NOT_WOKEN;
    if (call == WAIT_COND_DESTROY) return ODD_DESTROYS;
    if (report_thread_interrupted_at(entry) && (entry->wait || entry->sleep)) return ODD_IN_HANDLER;
    if (has_just_begun(thread, any_spins ? BRIEF_BESIDE_A_SPIN_MS : BRIEF_MS)) return ODD_NONE;
    if (call == WAIT_GIL && !has_blocked_holder(thread)) return ODD_NONE;
    if ((call >= 0 && kinds_holders((unsigned)call) == BY(THREAD)) || awaits_an_end(thread))
        return ODD_JOINS;
    if ((call >= 0 && kinds_wait_is((unsigned)call, FOR_LOCK)) ||
        (!is_timed && waits_for_a_holder(thread)))
        return ODD_LOCKED_OUT;
    return descriptor && descriptor->writes && thread->descriptor_count == 1 && !is_timed
               ? ODD_NO_ROOM
               : ODD_NONE;
}

enum oddity oddity_of(const struct thread *thread, bool any_spins) {
    const struct report_thread *entry = thread->entry;
    if (entry->fate != FATE_ALIVE) return has_left_something(thread) ? ODD_LEFT : ODD_NONE;
    if (entry->busy) return entry->busy->spins ? ODD_SPINS : ODD_BUSY;
    enum oddity found = oddity_of_wait(thread, any_spins);
    bool is_stopped = entry->state >= STATE_UNINTERRUPTIBLE && entry->state <= STATE_TRACED;
    return is_stopped && found < ODD_STOPPED ? ODD_STOPPED : found;
}

bool oddity_waits_for_anyone(const struct thread *thread, bool may_poll) {
    const struct report_thread *entry = thread->entry;
    FOR_EACH (edge, thread->edges)
        if (edge->resource->evidence != EVIDENCE_HISTORY) return false;
    int call = call_of(thread);
    bool is_timed = report_thread_is_timed(entry);
    if (entry->fate != FATE_ALIVE || (is_timed && !may_poll)) return false;
    if (call >= 0) return call != WAIT_COND_DESTROY && !kinds_wait_is((unsigned)call, FOR_LOCK);
    FOR_EACH (resource, thread->sleep.resources)
        if (resource->kind == RESOURCE_FUTEX || (may_poll && resource->kind == RESOURCE_SIGNAL) ||
            (resource->is_a_descriptor && !resource->openings && thread->descriptor_count == 1))
            return true;
    return is_timed && !thread->descriptor_count;
}

static bool has_same_job(const struct report_thread *one, const struct report_thread *other) {
    const char *label = report_thread_label(one);
    return !strcmp(label, report_thread_label(other)) &&
           (*label ||
            (one->start && other->start && !strcmp(one->start->offset, other->start->offset)));
}

static bool has_live_colleague(const struct thread *ended) {
    FOR_EACH (thread, ended->process->described)
        if (thread->entry->fate == FATE_ALIVE && has_same_job(thread->entry, ended->entry))
            return true;
    return false;
}

/* Threads come and go in most programs. So one only counts if it ended shortly before the wait
 * began, or later, and if nobody is left to do its job. One that has been joined is accounted for,
 * unless it ended during a wait that has had no other waker. A barrier needs each of its parties.
 */
static bool may_be_missed(const struct thread *ended, const struct report_wait *wait) {
    enum { SHORTLY_MS = 2000 };
    const struct report_thread *entry = ended->entry;
    bool has_times = wait && wait->waited_ms && !wait->timed;
    if (!entry->start || (has_times && entry->ended_ms > wait->waited_ms + SHORTLY_MS))
        return false;
    if (wait && wait->parties) return true;
    if (entry->is_joined && !(has_times && !wait->signalled && entry->ended_ms <= wait->waited_ms))
        return false;
    return !has_live_colleague(ended);
}

const struct thread *oddity_find_ended(const struct thread *waiter) {
    const struct report_wait *wait = waiter->entry->wait;
    const struct thread *found = NULL;
    FOR_EACH (edge, waiter->edges)
        if (edge->waker->thread && edge->waker->thread->entry->fate != FATE_ALIVE)
            return edge->waker->thread;
    FOR_EACH (thread, waiter->process->described) {
        if (thread->entry->fate == FATE_ALIVE || !may_be_missed(thread, wait)) continue;
        bool is_party = wait && wait->parties && has_same_job(thread->entry, waiter->entry);
        if (!found || is_party) found = thread;
    }
    return found;
}
