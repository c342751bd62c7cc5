/* The first run has no delays: it shows how long the program takes, which sites it has, and in what
 * order it takes its locks. search.c makes the runs, shrink.c finds a plan for one that went wrong,
 * and this file reports the outcome. */
#include "shim/cli/hunt/hunt.h"

#include "shim/cli/base/clock.h"
#include "shim/cli/hunt/coverage.h"
#include "shim/cli/hunt/search.h"
#include "shim/cli/hunt/shrink.h"
#include "shim/cli/output/messages.h"
#include "shim/cli/output/render.h"
#include "shim/cli/run/run.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/wait.h>

/* The search for a plan gets so many seconds; or for a slow program so many runs, within --seconds.
 */
static const double SHRINKING = 25, SHRINKING_RUNS = 20;

enum { FINDS = 8 };

static double deadline_for_plan(const struct search_state *search, const struct target *target) {
    double wanted = SHRINKING_RUNS * target->knowledge.usual_ms / 1000,
           most = search->trials.settings->hunt.seconds;
    if (wanted > most) wanted = most;
    return clock_now() + (wanted > SHRINKING ? wanted : SHRINKING);
}

static void shrink_found(struct search_state *search, struct trial *found, double deadline,
                         struct shrunk *result) {
    struct target *part =
        found->findings.count && !found->target->directory &&
                (search->is_suite || found->outcome->counters.delays.threaded_programs > 1)
            ? target_for_part(search->arena, &search->targets, &found->outcome->found_in)
            : NULL;
    shrink(&search->trials, found, part, deadline, result);
}

/* A hang that came by luck has no delays that would bring it back, so the hunt goes on for some
 * that do. */
static void find_plan(struct search_state *search, struct trial *found, struct shrunk *best) {
    double deadline = deadline_for_plan(search, found->target);
    search->end = deadline - (deadline - clock_now()) / 5;
    search->trials.progress.seeks_plan = true;
    shrink_found(search, found, search->end, best);
    for (int finds = 1; finds < FINDS && best->example.findings.count && !shrink_is_sure(best) &&
                        search_for_hang(search, found);
         finds++) {
        struct shrunk other = {0};
        if (found->findings.items[0]->kind != FINDING_TIMEOUT)
            shrink_found(search, found, search->end, &other);
        /* Where it hangs with no delays too, a plan that is not sure may have nothing to do with
         * it. */
        bool better = other.repeated > best->repeated &&
                      (!plan_is_empty(&best->plan) || shrink_is_sure(&other));
        trial_free(better ? &best->example : &other.example);
        trial_free(found);
        if (better) *best = other;
    }
    shrink_measure(&search->trials, best, deadline);
}

/* Chooses a run that went wrong as `found` did, and returns its plan or null. */
static struct report_plan *choose_example(struct search_state *search, struct trial *found,
                                          bool needs_plan, struct shrunk *best) {
    if (needs_plan)
        find_plan(search, found, best);
    else
        best->example = *found;
    struct report_plan *plan =
        best->tried ? shrink_describe(search->arena, &search->trials, best) : NULL;
    hunt_messages_clear_progress();
    return plan;
}

static int report_findings(struct search_state *search, struct trial *example,
                           struct report_plan *plan) {
    example->findings.items[0]->plan = plan;
    search->trials.settings->historian.current = &example->recording;
    finding_set_add_all(&search->trials.settings->findings, &example->findings);
    return PROTOCOL_STATUS_FINDING;
}

static int report_hang(struct search_state *search, struct trial *found) {
    static struct shrunk best; /* it lasts until the command ends */
    uint32_t run = search->targets.items[0]->runs;
    const char *part = found->target->directory ? found->target->program.path : NULL;
    bool is_first = run == 1 && !part;
    /* So that it is not lost if the hunt is killed while it looks for a plan. */
    report_files_update(&search->trials.settings->files, &found->findings);
    struct report_plan *plan = choose_example(
        search, found, !is_first || found->outcome->end != SUPERVISOR_TIMED_OUT, &best);
    trial_show_output(&best.example);
    hunt_messages_found(run, is_first, part);
    return report_findings(search, &best.example, plan);
}

static void summarise(const struct search_state *search) {
    const struct settings *settings = search->trials.settings;
    const struct target *whole = search->targets.items[0];
    struct hunt_coverage coverage =
        coverage_of(search->arena, &search->targets, settings->hunt.jobs);
    hunt_messages_clear_progress();
    hunt_messages_no_finding(whole->runs, &whole->counts, &coverage, search->trials.interrupted,
                             clock_now() - search->trials.progress.start, settings->hunt.seed);
    hunt_messages_unconfirmed(&whole->candidates);
    hunt_messages_coverage(&coverage);
}

/* Returns the exit status, or a negated signal. */
static int report_no_hang(struct search_state *search) {
    static struct shrunk best;
    bool was_stopped = search->trials.interrupted;
    struct report_plan *plan =
        search->failed_run && !was_stopped
            ? choose_example(search, &search->failure, search->failed_run > 1, &best)
            : NULL;
    if (best.example.findings.count) {
        trial_show_output(&best.example);
        complain(SAY_FOUND_IN_A_REPLAY, search->failed_run);
        return report_findings(search, &best.example, plan);
    }
    if (!search->failed_run || search->targets.items[0]->has_threads) summarise(search);
    if (!search->failed_run || was_stopped) return -search->trials.interrupted;
    trial_show_output(&best.example);
    int status = best.example.outcome->status;
    hunt_messages_failure(search->failed_run, status);
    render_plan(stderr, plan);
    return WIFSIGNALED(status) ? -WTERMSIG(status) : WEXITSTATUS(status);
}

int hunt_program(struct settings *settings, char **arguments) {
    static struct search_state search;
    static struct target whole;
    double start = clock_now();
    search = (struct search_state){.arena = arena_new(),
                                   .trials = {.settings = settings,
                                              .progress = {.start = start,
                                                           .runs = settings->hunt.runs,
                                                           .seconds = settings->hunt.seconds}},
                                   .end = start + settings->hunt.seconds};
    LIST_ADD(search.arena, search.targets, &whole)->limit = settings->timeout;
    whole.is_limit_given = settings->timeout > 0;
    if (!report_files_begin(&settings->files, arguments[0])) return PROTOCOL_STATUS_ERROR;
    int status = preflight(&whole.program, arguments);
    if (status) return status;
    search.running = calloc(settings->hunt.jobs, sizeof *search.running);
    if (!search.running || !trials_open(&search.trials)) return PROTOCOL_STATUS_ERROR;
    struct trial found;
    status = search_for_hang(&search, &found) ? report_hang(&search, &found)
             : search.is_broken               ? PROTOCOL_STATUS_ERROR
                                              : report_no_hang(&search);
    historian_save(&settings->historian);
    if (settings->stats) complain(SAY_HUNT_STATS, search.processes, search.threads, whole.runs);
    bool has_findings = settings->findings.groups.count;
    bool written =
        report_files_end(&settings->files, &settings->findings.groups,
                         has_findings || !(search.is_broken || search.trials.interrupted));
    if (settings->expect && (has_findings || !status)) status = run_judge_expectation(settings);
    fflush(NULL);
    return status < 0            ? run_die_as_program(-status)
           : !status && !written ? PROTOCOL_STATUS_ERROR
                                 : status;
}
