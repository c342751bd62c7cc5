/* The first run has no delays: it shows how long the program takes, which sites it has, and in what
 * order it takes its locks. Each cycle in that order gets aimed runs, which take turns with seeded
 * ones and with those that delay a single site. */
#include "shim/cli/hunt/hunt.h"
#include "shim/cli/output/hunt_messages.h"
#include "shim/cli/output/messages.h"

#include "core/base/hash.h"
#include "shim/cli/base/clock.h"
#include "shim/cli/hunt/aim.h"
#include "shim/cli/hunt/shrink.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/suppress.h"
#include "shim/cli/run/run.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/wait.h>

/* In seconds. Delays at most double a run or add a second, so one that takes far longer is hung. */
static const double SLOWER = 4, SPARE = 5, SHRINKING = 25;

enum { FINDS = 4 };

struct hunt {
    struct trials trials;
    struct trial *running;
    double start;
    uint32_t started;
    struct hunt_counts counts; /* its `runs` have ended */
    bool tried[PROTOCOL_SITES];
    uint64_t processes, threads;
    struct arena *arena;
    hunt_candidate_list candidates;
    struct plan again; /* of a run that may only have been slow */
    bool repeats, extended;
    bool broken; /* vow could not make a run */
};

static void show_progress(const struct hunt *hunt, const struct plan *plan) {
    hunt_messages_progress(hunt->started, hunt->trials.settings->hunt.runs,
                           clock_now() - hunt->start, plan);
}

static struct plan blind_plan(struct hunt *hunt) {
    struct plan plan = hunt->counts.single <= hunt->counts.seeded
                           ? aim_at_next_site(&hunt->trials.knowledge, hunt->tried)
                           : (struct plan){0};
    hunt->counts.single += plan.count != 0;
    if (plan.count) return plan;
    uint64_t bits = core_hash(core_hash(hunt->trials.settings->hunt.seed) + ++hunt->counts.seeded);
    return (struct plan){.seeded = true, .seed = (uint32_t)(bits >> 32)};
}

/* Every candidate gets its first attempt before any gets its second. Two runs of three are aimed.
 */
static struct plan next_plan(struct hunt *hunt) {
    struct hunt_candidate *least = NULL;
    FOR_EACH (candidate, hunt->candidates)
        if (candidate->attempts < (least ? least->attempts : AIM_ATTEMPTS)) least = candidate;
    if (!hunt->started) return (struct plan){0};
    if (hunt->repeats) {
        hunt->repeats = false;
        return hunt->again;
    }
    if (!least || hunt->counts.aimed >= 2 * (hunt->counts.single + hunt->counts.seeded + 1))
        return blind_plan(hunt);
    hunt->counts.aimed++;
    return aim_at(least->order, least->attempts++);
}

static void learn(struct hunt *hunt, const struct trial *trial) {
    const struct settings *settings = hunt->trials.settings;
    const struct protocol_counters *counters = &trial->outcome->counters;
    if (!hunt->counts.runs) hunt->trials.knowledge.usual_ms = (uint32_t)(1000 * trial->seconds);
    if (!hunt->counts.runs++ && !settings->timeout)
        hunt->trials.limit = SLOWER * trial->seconds + SPARE;
    hunt->counts.delays += counters->delays.count;
    hunt->processes += counters->processes;
    hunt->threads += counters->threads;
    hunt->broken |= trial->outcome->end == SUPERVISOR_RUNNING;
    if (!hunt->broken && !trial->outcome->loaded && trial->outcome->end == SUPERVISOR_EXITED) {
        complain(SAY_NOTHING_TO_DELAY);
        hunt->broken = true;
    }
    FOR_EACH (report, trial->reports) {
        if (report->kind != FINDING_LOCK_ORDER ||
            suppress_matches(&settings->findings.rules, report))
            continue;
        arena_keep(report->arena); /* until the command ends */
        LIST_ADD(hunt->arena, hunt->candidates,
                 ARENA_NEW(hunt->arena, struct hunt_candidate, report, 0));
    }
}

static bool lead_moves(const struct report *process) {
    const struct report_thread *thread = report_find_thread(process, process->lead);
    if (!thread || thread->fate != FATE_ALIVE) thread = LIST_AT(process->threads, 0);
    return thread && (thread->state == STATE_RUNNING || report_thread_is_timed(thread));
}

/* A delay may send a correct program down a slow path. If the limit was the hunt's own, and the
 * waits lead to a thread that goes on by itself, the run is made once more with more time. */
static bool may_be_only_slow(struct hunt *hunt, const struct trial *trial) {
    bool moves = false;
    if (trial->outcome->end != SUPERVISOR_TIMED_OUT || hunt->trials.settings->timeout ||
        hunt->counts.runs == 1 || hunt->extended)
        return false;
    FOR_EACH (finding, trial->findings) {
        if (finding->kind != FINDING_TIMEOUT) return false;
        moves |= lead_moves(finding);
        FOR_EACH (other, finding->processes) moves |= lead_moves(other);
    }
    if (!moves) return false;
    hunt->trials.limit *= SLOWER;
    hunt->again = trial->plan;
    return hunt->repeats = hunt->extended = true;
}

static bool may_start(const struct hunt *hunt) {
    const struct settings *settings = hunt->trials.settings;
    if (hunt->broken || hunt->trials.interrupted || hunt->repeats)
        return !hunt->broken && !hunt->trials.interrupted;
    return hunt->started < settings->hunt.runs &&
           (!hunt->started ||
            (hunt->counts.runs && clock_now() - hunt->start < settings->hunt.seconds));
}

/* Returns whether a run went wrong, and if so leaves it in `found`. */
static bool search(struct hunt *hunt, struct trial *found) {
    size_t jobs = hunt->trials.settings->hunt.jobs, busy = 0;
    bool has_found = false;
    for (;;) {
        for (struct trial *trial = hunt->running;
             trial < hunt->running + jobs && !has_found && may_start(hunt); trial++) {
            if (trial->process) continue;
            struct plan plan = next_plan(hunt);
            hunt->broken |= !trial_start(&hunt->trials, trial, &plan, false);
            hunt->started += !hunt->broken;
            busy += !hunt->broken;
            show_progress(hunt, &plan);
        }
        if (!busy--) return has_found;
        struct trial *trial = trial_await(&hunt->trials, hunt->running, jobs);
        if (!has_found && trial->outcome->end != SUPERVISOR_INTERRUPTED) learn(hunt, trial);
        if (!has_found && !hunt->broken && !may_be_only_slow(hunt, trial) &&
            (trial->findings.count || (trial_failed(trial) && !hunt->trials.interrupted))) {
            *found = *trial;
            *trial = (struct trial){0};
            has_found = true;
            for (size_t i = 0; i < jobs; i++) trial_interrupt(&hunt->running[i]);
        }
        trial_free(trial);
    }
}

/* A hang that came by luck has no delays that would bring it back, so the hunt goes on for some
 * that do. */
static void find_plan(struct hunt *hunt, struct trial *found, struct shrunk *best) {
    double deadline = clock_now() + SHRINKING;
    show_progress(hunt, NULL);
    shrink(&hunt->trials, found, deadline, best);
    hunt->trials.settings->hunt.seconds = deadline - hunt->start;
    for (int finds = 1; finds < FINDS && best->example.findings.count &&
                        !shrink_is_reliable(best) && search(hunt, found);
         finds++) {
        struct shrunk other = {0};
        if (found->findings.count && found->findings.items[0]->kind != FINDING_TIMEOUT)
            shrink(&hunt->trials, found, deadline, &other);
        /* Where it hangs with no delays too, an unreliable plan may have nothing to do with it. */
        bool better =
            other.repeated > best->repeated && (best->plan.count || shrink_is_reliable(&other));
        trial_free(better ? &best->example : &other.example);
        trial_free(found);
        if (better) *best = other;
    }
}

static void summarise(const struct hunt *hunt) {
    hunt_messages_no_finding(&hunt->counts, hunt->trials.interrupted, clock_now() - hunt->start,
                             hunt->trials.settings->hunt.seed, hunt->trials.knowledge.site_count);
    hunt_messages_unconfirmed(&hunt->candidates);
}

/* Returns the exit status, or a negated signal. */
static int conclude(struct hunt *hunt, struct trial *found) {
    struct settings *settings = hunt->trials.settings;
    uint32_t run = hunt->counts.runs;
    bool is_first_and_slow =
        run == 1 && found->outcome->end == SUPERVISOR_TIMED_OUT && !settings->timeout;
    static struct shrunk best; /* it lasts until the command ends */
    /* So that it is not lost if the hunt is killed while it looks for a plan. */
    report_files_update(&settings->files, &found->findings);
    if (run == 1 && (trial_failed(found) || found->outcome->end == SUPERVISOR_TIMED_OUT))
        best.example = *found;
    else
        find_plan(hunt, found, &best);
    struct report_plan *plan =
        best.tried ? shrink_describe(hunt->arena, &hunt->trials, &best) : NULL;
    hunt_messages_clear_progress();
    trial_show_output(&best.example);
    int status = best.example.outcome ? best.example.outcome->status : 0;
    if (best.example.findings.count) {
        complain(is_first_and_slow ? SAY_FIRST_RUN_TOO_SLOW
                 : run == 1        ? SAY_FOUND_AT_ONCE
                                   : SAY_FOUND,
                 run);
        best.example.findings.items[0]->plan = plan;
        finding_set_add_all(&settings->findings, &best.example.findings);
        return PROTOCOL_STATUS_FINDING;
    }
    hunt_messages_failure(run, status);
    render_plan(stderr, plan);
    return WIFSIGNALED(status) ? -WTERMSIG(status) : WEXITSTATUS(status);
}

int hunt_program(struct settings *settings, char **arguments) {
    static struct hunt hunt;
    hunt = (struct hunt){
        .trials = {.settings = settings,
                   .limit = settings->timeout ? settings->timeout : settings->hunt.seconds},
        .start = clock_now(),
        .arena = arena_new()};
    if (!report_files_begin(&settings->files, arguments[0])) return PROTOCOL_STATUS_ERROR;
    int status = preflight(&hunt.trials.program, arguments);
    if (status) return status;
    hunt.running = calloc(settings->hunt.jobs, sizeof *hunt.running);
    if (!hunt.running || !trials_open(&hunt.trials)) return PROTOCOL_STATUS_ERROR;
    struct trial found;
    if (search(&hunt, &found)) {
        status = conclude(&hunt, &found);
    } else {
        hunt_messages_clear_progress();
        if (!hunt.broken) summarise(&hunt);
        status = hunt.broken ? PROTOCOL_STATUS_ERROR : -hunt.trials.interrupted;
    }
    if (settings->stats) complain(SAY_HUNT_STATS, hunt.processes, hunt.threads, hunt.counts.runs);
    bool has_findings = settings->findings.groups.count;
    bool written = report_files_end(&settings->files, &settings->findings.groups,
                                    has_findings || !(hunt.broken || hunt.trials.interrupted));
    if (settings->expect && (has_findings || !status)) status = run_judge_expectation(settings);
    fflush(NULL);
    return status < 0            ? run_die_as_program(-status)
           : !status && !written ? PROTOCOL_STATUS_ERROR
                                 : status;
}
