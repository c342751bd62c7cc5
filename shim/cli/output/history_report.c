#include "shim/cli/output/history_report.h"

#include "shim/cli/analyse/suspect.h"
#include "shim/cli/output/suggestions.h"

enum { MOST_WAKERS = 8 };

/* Of a role's threads, one that is alive says most about what it is doing. */
static const struct report_thread *thread_to_show(const struct usual_wait *wait,
                                                  const struct usual_waker *waker,
                                                  const struct suspect *suspect) {
    const struct report_thread *found = NULL;
    if (wait == suspect->wait && waker->threads == suspect->waker->threads) return suspect->waking;
    FOR_EACH (step, suspect->path)
        FOR_EACH (thread, *waker->threads)
            if (thread == step && thread != wait->thread) return thread;
    FOR_EACH (thread, *waker->threads)
        if (thread != wait->thread &&
            (!found || (found->fate != FATE_ALIVE && thread->fate == FATE_ALIVE)))
            found = thread;
    return found;
}

static void add_waker(struct arena *arena, const struct usual_wait *wait,
                      const struct usual_waker *waker, const struct suspect *suspect) {
    const struct report_thread *thread = thread_to_show(wait, waker, suspect);
    if (wait->thread->usual_wakers.count == MOST_WAKERS || (!thread && waker->threads->count))
        return;
    LIST_ADD(
        arena, wait->thread->usual_wakers,
        ARENA_NEW(arena, struct report_waker, arena_format(arena, "%s", waker->known->role->name),
                  thread ? thread->number : 0, waker->site, waker->is_missed, waker->has_changed));
}

enum rank { ON_THE_WAY, IS_THERE, IS_OUT_OF_TURN, IS_ABSENT, RANKS };

/* Away from the way to the suspect, a wake-up that this run has not had is most likely the one that
 * ends the program. */
static enum rank rank_of(const struct usual_wait *wait, const struct usual_waker *waker,
                         const struct suspect *suspect) {
    if (waker == suspect->waker) return ON_THE_WAY;
    for (size_t i = 1; wait != suspect->wait && i < suspect->path.count; i++)
        FOR_EACH (thread, *waker->threads)
            if (suspect->path.items[i] == wait->thread && suspect->path.items[i - 1] == thread)
                return ON_THE_WAY;
    return !waker->threads->count ? IS_ABSENT : waker->is_missed ? IS_OUT_OF_TURN : IS_THERE;
}

/* What is unusual in the report itself outranks a guess, unless that finds a thread that has gone.
 */
static bool takes_the_lead(const struct report *report, enum suspicion why) {
    if (!why || report->reason > ODD_LOCKED_OUT || report->cause.id == CAUSE_PROCESS_CIRCLE)
        return false;
    return report->reason < ODD_STOPPED || report->reason == ODD_ENDED || why >= SUSPECT_IS_ABSENT;
}

/* The wake-up has come, only too early. The report says that better by itself. */
static bool was_lost(const struct suspect *suspect) {
    const struct report_wait *wait =
        suspect->awaits_its_waiter ? suspect->wait->thread->wait : NULL;
    return wait && wait->signalled && wait->signalled->thread == suspect->thread->number &&
           !suspect->waker->is_missed && !suspect->waker->has_changed;
}

static void set_lead(struct report *report, const struct suspect *suspect) {
    struct report_thread *lead = suspect->thread,
                         *before = report_find_thread(report, report->lead);
    if (before && before->oddity == ODD_ENDED) before->oddity = ODD_NONE;
    report->lead = lead ? lead->number : 0;
    report->reason = suspect->why == SUSPECT_HAS_ENDED ? ODD_ENDED
                     : suspect->why == SUSPECT_SPINS   ? ODD_SPINS
                                                       : ODD_USUAL_WAKER;
    if (lead && suspect->why == SUSPECT_HAS_ENDED) lead->oddity = ODD_ENDED;
}

static void add_way(const struct usual_waits *waits, const struct suspect *suspect) {
    struct report *report = waits->report;
    report->history =
        ARENA_NEW(report->arena, struct report_history, .waiter = suspect->wait->thread->number);
    FOR_EACH (thread, suspect->path)
        LIST_ADD(report->arena, report->history->path,
                 ARENA_NEW(report->arena, struct report_id, thread->number));
    suggestions_add(waits, suspect);
}

bool history_report_add(const struct usual_waits *waits) {
    struct report *report = waits->report;
    struct suspect suspect = suspect_find(report->arena, waits);
    FOR_EACH (wait, waits->all)
        for (enum rank rank = 0; rank < RANKS; rank++)
            FOR_EACH (waker, wait->wakers)
                if (rank_of(wait, waker, &suspect) == rank)
                    add_waker(report->arena, wait, waker, &suspect);
    if (was_lost(&suspect)) return true;
    bool leads = takes_the_lead(report, suspect.why);
    if (leads) set_lead(report, &suspect);
    if (leads || suspect.awaits_its_waiter) add_way(waits, &suspect);
    return waits->all.count;
}
