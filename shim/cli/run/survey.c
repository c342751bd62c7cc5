#include "shim/cli/run/survey.h"

#include "shim/cli/resolve/resolve.h"

#include <string.h>

/* Describing a process means loading its symbols, which is slow. */
enum { MOST_DESCRIBED = 16 };

static struct watched *find(const struct survey *survey, const struct process *process) {
    return map_get(&survey->by_pid, MAP_NUMBERS(process->pid));
}

static void open_run(const struct survey *survey, struct examination *examination,
                     enum peers peers) {
    examine_open(examination);
    examination->peers = peers;
    examination->is_own_run = true;
    examination->run.root = survey->tree->root;
    memcpy(examination->run.ignored, survey->tree->ignored, sizeof examination->run.ignored);
    FOR_EACH (process, survey->processes) {
        struct subject *subject = checks_add_process(survey->checks, process, examination);
        subject->is_left_out = true;
        subject->has_outlasted_grace =
            process->stuck_since && survey->now - process->stuck_since >= survey->grace;
    }
}

/* The grace counts from here, and not from when the process fell asleep: its last waker may have
 * closed the pipe only just now, and be about to kill it. */
static void note_stuck(const struct survey *survey, const struct snapshot *snapshot) {
    const bool *is_stuck = liveness_find_stuck(snapshot, 0);
    FOR_EACH (process, snapshot->processes) {
        struct watched *watched = find(survey, process);
        if (!is_stuck[process->index])
            watched->stuck_since = 0;
        else if (!watched->stuck_since)
            watched->stuck_since = survey->now;
    }
}

static void choose_described(struct examination *examination, const struct verdict *verdict) {
    const process_list *both[] = {&verdict->at_fault, &verdict->bystanders};
    size_t count = 0;
    for (int i = 0; i < 2; i++)
        FOR_EACH (process, *both[i])
            if (count++ < MOST_DESCRIBED)
                examine_add_process(examination, process->pid)->is_left_out = false;
}

/* vow's own stops for backtraces do not count, now or at the next look. */
static bool none_has_run(const struct survey *survey, const struct verdict *verdict) {
    FOR_EACH (process, verdict->rests_on) {
        struct watched *watched = find(survey, process);
        if (process->source->stops) gil_watch_renew(&watched->gil_watch);
        double used = checks_read_clock(watched);
        if (process->source->stops && used >= 0) watched->used = used;
        if (used != watched->used) return false;
    }
    return true;
}

static void mark_reported(const struct survey *survey, const struct verdict *verdict,
                          bool is_suppressed) {
    FOR_EACH (process, verdict->at_fault) {
        struct watched *watched = find(survey, process);
        watched->is_reported = true;
        watched->is_suppressed = is_suppressed;
        watched->liveness = LIVENESS_ASLEEP;
    }
}

/* The description takes a while. The proof still stands if no thread has run since. */
static bool prove_and_report(const struct survey *survey, const struct verdict *suspected) {
    struct examination examination;
    open_run(survey, &examination, PEERS_ON_THE_MACHINE);
    choose_described(&examination, suspected);
    examine_prove(&examination);
    const struct verdict *verdict = LIST_AT(examination.verdicts, 0);
    bool is_proved = verdict && verdict->at_fault.count && none_has_run(survey, verdict);
    if (is_proved) checks_describe(survey->checks, &examination);
    is_proved = is_proved && none_has_run(survey, verdict);
    bool is_delivered = is_proved && checks_deliver(survey->checks, verdict);
    if (is_proved) mark_reported(survey, verdict, !is_delivered);
    if (is_delivered)
        FOR_EACH (process, verdict->at_fault)
            checks_end_process(survey->checks, find(survey, process), process);
    examine_close(&examination);
    return is_proved;
}

static bool act_on(const struct survey *survey, const struct verdict *suspected) {
    FOR_EACH (process, suspected->at_fault)
        if (checks_has_other_supervisor(survey->checks, process->pid)) {
            mark_reported(survey, suspected, false);
            return true;
        }
    if (prove_and_report(survey, suspected)) return true;
    FOR_EACH (process, suspected->at_fault) {
        struct watched *watched = find(survey, process);
        watched->stuck_since = 0;
        if (watched->liveness == LIVENESS_STALLED) watched->liveness = LIVENESS_UNKNOWN;
    }
    return false;
}

bool survey_run(struct survey *survey) {
    struct examination examination;
    open_run(survey, &examination, PEERS_AMONG_SUBJECTS);
    FOR_EACH (process, survey->processes)
        map_put(examination.arena, &survey->by_pid, MAP_NUMBERS(process->pid), process);
    examine_read(&examination, RESOLVE_SLEEPS);
    note_stuck(survey, examination.snapshot);
    survey->all_wait = liveness_all_wait(examination.snapshot);
    verdict_list verdicts = prove(examination.snapshot, examination.scope);
    bool found = false;
    FOR_EACH (verdict, verdicts)
        found = found || (verdict->at_fault.count && act_on(survey, verdict));
    examine_close(&examination);
    return found;
}
