#include "shim/cli/output/cast.h"

#include "shim/cli/output/focus.h"
#include "shim/cli/output/fold.h"
#include "shim/cli/symbols/frames.h"

enum { MOST_MEMBERS = 12, MOST_EXTRAS = 3 };

struct casting {
    struct arena *arena;
    const struct report *report;
    cast_list cast;
    thread_group_list groups; /* once these are set, each gets only one more member */
    size_t extras;
};

static struct cast_member *find(const cast_list *cast, const struct report_thread *thread) {
    FOR_EACH (member, *cast)
        if (member->thread == thread) return member;
    return NULL;
}

bool cast_features(const cast_list *cast, const struct report_thread *thread) {
    const struct cast_member *member = find(cast, thread);
    return member && !member->is_extra;
}

static bool has_one_like(const struct casting *casting, const struct report_thread *thread) {
    FOR_EACH (group, casting->groups)
        if (fold_has(group, thread))
            FOR_EACH (member, casting->cast)
                if (fold_has(group, member->thread)) return true;
    return false;
}

static void add(struct casting *casting, const struct report *process,
                const struct report_thread *thread, bool is_extra) {
    if (!thread || find(&casting->cast, thread) || casting->cast.count == MOST_MEMBERS ||
        has_one_like(casting, thread) || (is_extra && casting->extras++ >= MOST_EXTRAS))
        return;
    LIST_ADD(casting->arena, casting->cast,
             ARENA_NEW(casting->arena, struct cast_member, process, thread, 0, is_extra));
}

static void add_step(struct casting *casting, const struct report_step *step, bool is_extra) {
    const struct report *process = report_find_process(casting->report, step->pid);
    if (process && !step->is_detail)
        add(casting, process, report_find_thread(process, step->thread), is_extra);
}

/* From the lead back to those that wait for it, and then on along the guesses. */
static void add_chain(struct casting *casting, const struct report *process,
                      const struct report_chain *chain) {
    size_t end = 0;
    for (size_t i = 0; i < chain->steps.count && process->lead; i++) {
        const struct report_step *step = chain->steps.items[i];
        const struct report_thread *thread =
            step->pid == process->pid ? report_find_thread(process, step->thread) : NULL;
        if (thread && thread->number == process->lead && thread->fate == FATE_ALIVE && !end)
            end = i + 1;
    }
    /* What the lead itself waits for, in another process, may be the other half of the story. */
    const struct report_step *next = end ? LIST_AT(chain->steps, end) : NULL;
    if (next && next->pid != process->pid) add_step(casting, next, false);
    while (end) add_step(casting, chain->steps.items[--end], false);
    FOR_EACH (step, chain->steps) add_step(casting, step, false);
}

/* From the lead back to the main thread, and then the other threads that usually end the wait. */
static void add_history(struct casting *casting, const struct report *process) {
    const struct report_thread *waiter = report_find_thread(process, process->history->waiter);
    FOR_EACH (step, process->history->path)
        add(casting, process, report_find_thread(process, step->id), false);
    for (size_t i = 0; waiter && i < waiter->usual_wakers.count; i++)
        add(casting, process, report_find_thread(process, waiter->usual_wakers.items[i]->thread),
            false);
}

static void add_process(struct casting *casting, const struct report *process) {
    add(casting, process, report_find_thread(process, process->lead), false);
    if (process->history)
        add_history(casting, process);
    else if (process->chains.count)
        add_chain(casting, process, process->chains.items[0]);
}

/* The circle that is shown may lead through a server, and pass by the process with the output. */
static void add_blocked_writers(struct casting *casting) {
    const struct report *report = casting->report;
    add(casting, report, focus_thread(report), false);
    FOR_EACH (other, report->processes)
        FOR_EACH (thread, other->threads)
            if (report_shares_fault(report, other) && thread->oddity == ODD_NO_ROOM)
                add(casting, other, thread, false);
}

static bool is_in_program(const struct report_thread *thread) {
    const struct place *place = focus_place_of(thread);
    return place && *place->file && !frames_is_library(place);
}

static void add_groups(struct casting *casting) {
    const struct report *report = casting->report;
    for (int oddity = ODDITIES - 1; oddity > ODD_NONE; oddity--)
        FOR_EACH (group, casting->groups)
            if (group->shown->oddity == oddity) add(casting, report, group->shown, false);
    FOR_EACH (other, report->processes)
        if (other->reason > ODD_BUSY || (report->tests.count > 1 && !other->is_brief))
            add_process(casting, other);
    for (size_t i = 1; i < report->chains.count; i++)
        FOR_EACH (step, report->chains.items[i]->steps) add_step(casting, step, true);
    FOR_EACH (group, casting->groups)
        if (group->shown->fate != FATE_ALIVE && !casting->extras)
            add(casting, report, group->shown, true);
    for (int in_program = 1; in_program >= 0; in_program--)
        FOR_EACH (group, casting->groups)
            if (group->shown->fate == FATE_ALIVE && is_in_program(group->shown) == in_program)
                add(casting, report, group->shown, true);
    FOR_EACH (other, report->processes)
        if (!other->is_brief) add(casting, other, focus_thread(other), true);
}

/* The first member of each group speaks for those of it that are no members. */
static void count_alike(struct casting *casting) {
    FOR_EACH (group, casting->groups) {
        struct cast_member *first = NULL;
        size_t members = 0;
        FOR_EACH (member, casting->cast) {
            if (member->process != casting->report || !fold_has(group, member->thread)) continue;
            if (!members++) first = member;
        }
        if (first) first->alike = group->threads.count - members;
    }
}

cast_list cast_of(struct arena *arena, const struct report *report) {
    struct casting casting = {.arena = arena, .report = report};
    if (report_is_whole_process(report)) {
        if (report->cause.id == CAUSE_PROCESS_CIRCLE) add_blocked_writers(&casting);
        add_process(&casting, report);
        casting.groups = fold_threads(arena, report);
        add_groups(&casting);
        count_alike(&casting);
        return casting.cast;
    }
    add(&casting, report, report_find_thread(report, report->lead), false);
    add(&casting, report, report_find_thread(report, report->thread), false);
    for (size_t i = 0; i < report->edges.count && i < MOST_MEMBERS; i++)
        add(&casting, report, report_find_thread(report, report->edges.items[i]->from), false);
    FOR_EACH (thread, report->threads) add(&casting, report, thread, false);
    return casting.cast;
}
