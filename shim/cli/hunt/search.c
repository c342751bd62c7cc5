#include "shim/cli/hunt/search.h"

#include "shim/cli/base/clock.h"
#include "shim/cli/hunt/schedule.h"
#include "shim/cli/hunt/steps.h"
#include "shim/cli/output/messages.h"
#include "shim/cli/output/suppress.h"

enum { MOST_RUNS_OF_A_PART = 24, FAILURES_NOTED = 3 };

static struct target *whole_of(const struct search_state *search) {
    return search->targets.items[0];
}

/* The programs that have shown promise share as much time as the whole command has had. */
static struct target *next_target(const struct search_state *search) {
    struct target *whole = whole_of(search), *least = NULL;
    double seconds = 0;
    FOR_EACH (part, search->targets) {
        if (part == whole) continue;
        seconds += part->seconds;
        if (!part->is_dropped && part->started < MOST_RUNS_OF_A_PART &&
            (part->runs || !part->started) && (!least || part->started < least->started))
            least = part;
    }
    return least && seconds < whole->seconds ? least : whole;
}

static bool may_start(const struct search_state *search) {
    const struct target *whole = whole_of(search);
    if (search->is_broken || search->trials.interrupted) return false;
    /* With no second thread there is nothing to delay, and so nothing behind a failure. */
    if (search->failed_run == 1 && !whole->has_threads) return false;
    return !whole->started || ((whole->started < search->trials.settings->hunt.runs ||
                                search->trials.progress.seeks_plan) &&
                               whole->runs && clock_now() < search->end);
}

static bool start(struct search_state *search, struct trial *trial) {
    struct target *target = next_target(search);
    struct plan plan = schedule_next(target, search->trials.settings->hunt.seed);
    search->is_broken |= !trial_start(&search->trials, target, trial, &plan, TRIAL_SEARCHES);
    target->started += !search->is_broken;
    search->trials.progress.run = whole_of(search)->started;
    search->trials.progress.part = target->directory ? target->program.path : NULL;
    search->trials.progress.first_supervisor = target->limit ? 0 : trial->process;
    return !search->is_broken;
}

static void learn_from_first(const struct trial *trial) {
    trial->target->usual_status = trial->outcome->status;
    trial->target->is_dropped = trial->target->directory && !trial_passed(trial);
}

static void learn(struct search_state *search, const struct trial *trial) {
    struct target *target = trial->target;
    struct protocol_counters *counters = &trial->outcome->counters;
    if (!target->runs++) learn_from_first(trial);
    if (trial->outcome->end == SUPERVISOR_EXITED || target->runs == 1)
        target_learn_time(target, trial->seconds, trial_passed(trial));
    target->seconds += trial->seconds;
    target->counts.delays += counters->delays.count;
    target->has_threads |= counters->delays.threaded_programs;
    target->has_blocks |= counters->delays.has_blocks;
    if (trial_passed(trial))
        historian_add_run(&search->trials.settings->historian, &trial->recording);
    target_learn(target, &counters->delays.knowledge);
    FOR_EACH (report, trial->reports) {
        if (report->kind != FINDING_LOCK_ORDER ||
            suppress_matches(&search->trials.settings->findings.rules, report))
            continue;
        arena_keep(report->arena); /* until the command ends */
        LIST_ADD(search->arena, target->candidates,
                 ARENA_NEW(search->arena, struct hunt_candidate, report, 0));
    }
    if (target->directory) return;
    search->processes += counters->processes;
    search->threads += counters->threads;
    search->is_suite |= counters->delays.threaded_programs > 1;
    for (int i = 0; search->is_suite && i < PROTOCOL_PROGRAMS; i++)
        if (counters->delays.promising[i].is_whole)
            target_for_part(search->arena, &search->targets,
                            &counters->delays.promising[i].invocation);
    search->is_broken |= trial->outcome->end == SUPERVISOR_RUNNING;
    if (!search->is_broken && !trial->outcome->loaded && trial->outcome->end == SUPERVISOR_EXITED) {
        complain(SAY_NOTHING_TO_DELAY);
        search->is_broken = true;
    }
}

/* A program that is run without its harness only counts for a proof. */
static bool has_hung(const struct search_state *search, const struct trial *trial) {
    if (!trial->findings.count || search->is_broken || trial->target->is_dropped) return false;
    if (!trial->target->directory) return true;
    trial->target->is_dropped = trial->findings.items[0]->kind == FINDING_TIMEOUT;
    return !trial->target->is_dropped;
}

/* A test that fails may keep those after it from running. A command that fails in the same way with
 * no delays gives no reason to avoid any. It may take `trial`. */
static void note_failure(struct search_state *search, struct trial *trial) {
    struct target *target = trial->target;
    struct steps steps = steps_of(trial);
    bool is_usual = target->runs > 1 && trial->outcome->status == target->usual_status;
    struct plan blamed = is_usual ? (struct plan){0} : steps_to_blame(&steps);
    char text[PLAN_TEXT];
    for (uint32_t i = 0; i < blamed.count; i++) target_avoid(target, blamed.steps[i].site);
    if (target->is_dropped || is_usual) return;
    if (search->failures++ < FAILURES_NOTED && target->has_threads)
        hunt_messages_going_on(target->runs, target->directory ? target->program.path : NULL,
                               trial->outcome->status,
                               blamed.count ? trial_plan_text(&blamed, text) : NULL);
    if (search->failed_run || target->directory) return;
    search->failed_run = target->runs;
    search->failure = *trial;
    *trial = (struct trial){0};
}

bool search_for_hang(struct search_state *search, struct trial *found) {
    size_t jobs = search->trials.settings->hunt.jobs, busy = 0;
    bool has_found = false;
    for (;;) {
        for (struct trial *trial = search->running;
             trial < search->running + jobs && !has_found && may_start(search); trial++)
            if (!trial->process) busy += start(search, trial);
        if (!busy--) return has_found;
        struct trial *trial = trial_await(&search->trials, search->running, jobs);
        bool counts = !has_found && trial->outcome->end != SUPERVISOR_INTERRUPTED;
        if (counts) learn(search, trial);
        if (counts && has_hung(search, trial)) {
            *found = *trial;
            *trial = (struct trial){0};
            has_found = true;
            for (size_t i = 0; i < jobs; i++) trial_interrupt(&search->running[i]);
        } else if (counts && !search->is_broken && trial_failed(trial) &&
                   !search->trials.interrupted) {
            note_failure(search, trial);
        }
        trial_free(trial);
    }
}
