/* The first run has no delays: it shows how long the program takes, which sites it has, and in what
 * order it takes its locks. Each cycle in that order gets aimed runs, which take turns with seeded
 * ones and with those that delay a single site. */
#include "shim/cli/hunt/hunt.h"

#include "core/base/hash.h"
#include "shim/cli/base/clock.h"
#include "shim/cli/base/io.h"
#include "shim/cli/hunt/aim.h"
#include "shim/cli/hunt/shrink.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/summary.h"
#include "shim/cli/output/suppress.h"
#include "shim/cli/output/words.h"
#include "shim/cli/run/run.h"

#include <inttypes.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

/* In seconds. Delays at most double a run or add a second, so one that takes far longer is hung. */
static const double SLOWER = 4, SPARE = 5, SHRINKING = 25;

enum { MOST_LISTED = 10, FINDS = 4 };

struct hunt {
    struct trials trials;
    struct trial *running;
    double start;
    uint32_t started, ended, aimed, single, seeded;
    bool tried[PROTOCOL_SITES];
    uint64_t delays, processes, threads;
    json_t *candidates; /* lock orders, each with its "attempts" */
    struct plan again;  /* of a run that may only have been slow */
    bool repeats, extended;
    bool broken; /* vow could not make a run */
};

static void show_progress(const struct hunt *hunt, const char *doing) {
    if (!isatty(STDERR_FILENO)) return;
    fputs("\r\033[K", stderr);
    if (doing)
        fprintf(stderr, "vow: run %u of %u, %.0f s: %s", hunt->started,
                hunt->trials.settings->hunt.runs, clock_now() - hunt->start, doing);
    fflush(stderr);
}

static struct plan blind_plan(struct hunt *hunt) {
    struct plan plan = hunt->single <= hunt->seeded
                           ? aim_at_next_site(&hunt->trials.knowledge, hunt->tried)
                           : (struct plan){0};
    hunt->single += plan.count != 0;
    if (plan.count) return plan;
    uint64_t bits = core_hash(core_hash(hunt->trials.settings->hunt.seed) + ++hunt->seeded);
    return (struct plan){.seeded = true, .seed = (uint32_t)(bits >> 32)};
}

/* Every candidate gets its first attempt before any gets its second. Two runs of three are aimed.
 */
static struct plan next_plan(struct hunt *hunt) {
    json_t *least = NULL;
    EACH (candidate, hunt->candidates)
        if (get_number(candidate, "attempts") <
            (least ? get_number(least, "attempts") : AIM_ATTEMPTS))
            least = candidate;
    if (!hunt->started) return (struct plan){0};
    if (hunt->repeats) {
        hunt->repeats = false;
        return hunt->again;
    }
    if (!least || hunt->aimed >= 2 * (hunt->single + hunt->seeded + 1)) return blind_plan(hunt);
    int attempt = (int)get_number(least, "attempts");
    put(least, "attempts", json_integer(attempt + 1));
    hunt->aimed++;
    return aim_at(least, attempt);
}

static void learn(struct hunt *hunt, const struct trial *trial) {
    const struct settings *settings = hunt->trials.settings;
    const struct protocol_counters *counters = &trial->outcome->counters;
    if (!hunt->ended) hunt->trials.knowledge.usual_ms = (uint32_t)(1000 * trial->seconds);
    if (!hunt->ended++ && !settings->timeout) hunt->trials.limit = SLOWER * trial->seconds + SPARE;
    hunt->delays += counters->delays.count;
    hunt->processes += counters->processes;
    hunt->threads += counters->threads;
    hunt->broken |= trial->outcome->end == SUPERVISOR_RUNNING;
    if (!hunt->broken && !trial->outcome->loaded && trial->outcome->end == SUPERVISOR_EXITED) {
        complain("nothing can be delayed: the program did not load libvow.so");
        hunt->broken = true;
    }
    EACH (report, trial->reports)
        if (text_is(report, "kind", "lock-order") &&
            !suppress_matches(settings->findings.rules, report))
            json_array_append(hunt->candidates, report);
}

/* A delay may send a correct program down a slow path. If the limit was the hunt's own, and the
 * waits lead to a thread that goes on by itself, the run is made once more with more time. */
static bool may_be_only_slow(struct hunt *hunt, const struct trial *trial) {
    bool moves = false;
    if (trial->outcome->end != SUPERVISOR_TIMED_OUT || hunt->trials.settings->timeout ||
        hunt->ended == 1 || hunt->extended)
        return false;
    EACH (finding, trial->findings) {
        const json_t *thread = words_find_thread(finding, get_number(finding, "lead"));
        if (!thread) thread = json_array_get(json_object_get(finding, "threads"), 0);
        if (!text_is(finding, "kind", "timeout")) return false;
        moves |= text_is(thread, "state", "running") ||
                 json_is_true(json_object_get(json_object_get(thread, "sleep"), "timed")) ||
                 json_is_true(json_object_get(json_object_get(thread, "wait"), "timed"));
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
           (!hunt->started || (hunt->ended && clock_now() - hunt->start < settings->hunt.seconds));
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
            show_progress(hunt, plan.seeded  ? "seeded delays"
                                : plan.count ? "aimed delays"
                                             : "no delays");
        }
        if (!busy--) return has_found;
        struct trial *trial = trial_await(&hunt->trials, hunt->running, jobs);
        if (!has_found && trial->outcome->end != SUPERVISOR_INTERRUPTED) learn(hunt, trial);
        if (!has_found && !hunt->broken && !may_be_only_slow(hunt, trial) &&
            (json_array_size(trial->findings) ||
             (trial_failed(trial) && !hunt->trials.interrupted))) {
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
    show_progress(hunt, "cutting the delays down");
    shrink(&hunt->trials, found, deadline, best);
    hunt->trials.settings->hunt.seconds = deadline - hunt->start;
    for (int finds = 1; finds < FINDS && json_array_size(best->example.findings) &&
                        !shrink_is_reliable(best) && search(hunt, found);
         finds++) {
        struct shrunk other = {0};
        if (json_array_size(found->findings) &&
            !text_is(json_array_get(found->findings, 0), "kind", "timeout"))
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
    const struct settings *settings = hunt->trials.settings;
    complain("%s in %u run%s and %.1f s: %u aimed at lock orders, %u at single sites, %u seeded "
             "(--seed %u); %" PRIu64 " delays, among %u sites",
             hunt->trials.interrupted ? "stopped; no finding" : "no finding", hunt->ended,
             hunt->ended == 1 ? "" : "s", clock_now() - hunt->start, hunt->aimed, hunt->single,
             hunt->seeded, settings->hunt.seed, hunt->delays, hunt->trials.knowledge.site_count);
    json_t *listed = json_object();
    EACH (candidate, hunt->candidates) {
        summary_add(candidate);
        if (json_object_get(listed, get_text(candidate, "fingerprint"))) continue;
        put(listed, get_text(candidate, "fingerprint"), json_true());
        if (json_object_size(listed) > MOST_LISTED) continue;
        complain("unconfirmed: this order of locks could not be made to hang in %lld aimed runs",
                 get_number(candidate, "attempts"));
        render_order(stderr, candidate);
    }
    if (json_object_size(listed) > MOST_LISTED)
        complain("... and %zu more; `vow run --lock-order` shows them all",
                 json_object_size(listed) - MOST_LISTED);
    json_decref(listed);
}

/* Returns the exit status, or a negated signal. */
static int conclude(struct hunt *hunt, struct trial *found) {
    struct settings *settings = hunt->trials.settings;
    uint32_t run = hunt->ended;
    bool is_first_and_slow =
        run == 1 && found->outcome->end == SUPERVISOR_TIMED_OUT && !settings->timeout;
    static struct shrunk best; /* it lasts until the command ends */
    /* So that it is not lost if the hunt is killed while it looks for a plan. */
    report_files_update(&settings->files, found->findings);
    if (run == 1 && (trial_failed(found) || found->outcome->end == SUPERVISOR_TIMED_OUT))
        best.example = *found;
    else
        find_plan(hunt, found, &best);
    json_t *plan = best.tried ? shrink_describe(&hunt->trials, &best) : NULL;
    show_progress(hunt, NULL);
    trial_show_output(&best.example);
    int status = best.example.outcome ? best.example.outcome->status : 0;
    if (json_array_size(best.example.findings)) {
        complain(is_first_and_slow ? "run %u did not end in the hunt's time; if it is only slow, "
                                     "give --seconds or --timeout"
                 : run == 1        ? "found in run %u, with no delays"
                                   : "found in run %u",
                 run);
        put(json_array_get(best.example.findings, 0), "plan", plan);
        finding_set_add_all(&settings->findings, best.example.findings);
        return PROTOCOL_STATUS_FINDING;
    }
    complain("run %u %s %d%s; that is no finding", run,
             WIFSIGNALED(status) ? "died of signal" : "failed with status",
             WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status),
             run == 1 ? ", with no delays" : "");
    render_plan(stderr, plan);
    json_decref(plan);
    return WIFSIGNALED(status) ? -WTERMSIG(status) : WEXITSTATUS(status);
}

int hunt_program(struct settings *settings, char **arguments) {
    static struct hunt hunt;
    hunt = (struct hunt){
        .trials = {.settings = settings,
                   .limit = settings->timeout ? settings->timeout : settings->hunt.seconds},
        .start = clock_now(),
        .candidates = json_array()};
    if (!report_files_begin(&settings->files, arguments[0])) return PROTOCOL_STATUS_ERROR;
    int status = preflight(&hunt.trials.program, arguments);
    if (status) return status;
    hunt.running = calloc(settings->hunt.jobs, sizeof *hunt.running);
    if (!hunt.running || !trials_open(&hunt.trials)) return PROTOCOL_STATUS_ERROR;
    struct trial found;
    if (search(&hunt, &found)) {
        status = conclude(&hunt, &found);
    } else {
        show_progress(&hunt, NULL);
        if (!hunt.broken) summarise(&hunt);
        status = hunt.broken ? PROTOCOL_STATUS_ERROR : -hunt.trials.interrupted;
    }
    if (settings->stats)
        complain("watched %" PRIu64 " processes and %" PRIu64 " threads in %u runs", hunt.processes,
                 hunt.threads, hunt.ended);
    bool has_findings = json_array_size(settings->findings.groups);
    bool written = report_files_end(&settings->files, settings->findings.groups,
                                    has_findings || !(hunt.broken || hunt.trials.interrupted));
    if (settings->expect && (has_findings || !status)) status = run_judge_expectation(settings);
    fflush(NULL);
    return status < 0            ? run_die_as_program(-status)
           : !status && !written ? PROTOCOL_STATUS_ERROR
                                 : status;
}
