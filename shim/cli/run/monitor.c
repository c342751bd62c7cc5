#include "shim/cli/run/monitor.h"

#include "shim/cli/base/clock.h"
#include "shim/cli/run/survey.h"
#include "shim/cli/source/gil_waits.h"
#include "shim/cli/source/process_status.h"

#include <signal.h>
#include <stdlib.h>

/* Fractions of one processor. Together they stay under a hundredth. */
static const double CLOCK_BUDGET = 0.002, SCAN_BUDGET = 0.001, LIVENESS_BUDGET = 0.002,
                    SWEEP_BUDGET = 0.003, SURVEY_BUDGET = 0.001, STANDSTILL_BUDGET = 0.0005;

/* In seconds. Each kind of work starts with some credit, so that the first hangs do not wait for
 * it. */
static const double MOST_CREDIT = 1, FIRST_SWEEP_CREDIT = 0.005, FIRST_LIVENESS_CREDIT = 0.2,
                    SURVEY_RESERVE = 0.15, LONGEST_INTERVAL = 0.8, LONGEST_SCAN_PAUSE = 0.4,
                    SURVEY_INTERVAL = 1, SWEEP_OF_A_THREAD = 8e-6, SURVEY_OF_A_DESCRIPTOR = 45e-6;

static double own_time(void) { return clock_seconds(CLOCK_THREAD_CPUTIME_ID); }

static void forget(struct watched *process) {
    if (!process) return;
    array_free(&process->reported);
    gil_watch_stop(&process->gil_watch);
    free(process);
}

/* Takes the process out of the monitor's list, or makes a new one; null if it has gone. The order
 * hardly changes, so the search goes on from where the last one ended. */
static struct watched *take_or_make(struct monitor *monitor, pid_t pid, size_t *at) {
    for (size_t tried = 0; tried < monitor->processes.count; tried++) {
        struct watched **slot = &monitor->processes.items[(*at)++ % monitor->processes.count],
                       *known = *slot;
        if (!known || known->pid != pid) continue;
        *slot = NULL;
        return known;
    }
    clockid_t clock;
    if (clock_getcpuclockid(pid, &clock)) return NULL;
    struct watched *process = arena_checked_malloc(sizeof *process);
    *process = (struct watched){.pid = pid, .clock = clock, .used = -1};
    return process;
}

static void forget_all(struct monitor *monitor) {
    for (size_t i = 0; i < monitor->processes.count; i++) forget(monitor->processes.items[i]);
    list_free(&monitor->processes.untyped);
}

static void update_processes(struct monitor *monitor, bool force) {
    if (!tree_scan(&monitor->tree, force)) return;
    struct array pids = {0};
    watched_list fresh = {0};
    size_t at = 0;
    tree_list(&monitor->tree, &pids);
    for (uint32_t i = 0; i < pids.count; i++) {
        struct watched *process = take_or_make(monitor, ((pid_t *)pids.items)[i], &at);
        if (process) LIST_ADD(NULL, fresh, process);
    }
    array_free(&pids);
    forget_all(monitor);
    monitor->processes = fresh;
}

/* Returns whether any process has run, started or ended since the last time. */
static bool read_clocks(struct monitor *monitor, double now) {
    bool moved = false;
    FOR_EACH (process, monitor->processes) {
        double used = checks_read_clock(process);
        process->is_idle = used == process->used;
        if (process->is_idle) continue;
        process->used = used;
        checks_note_run(process, now);
        process->needs_sweep = moved = true;
    }
    if (moved) monitor->is_surveyed = monitor->all_wait = false;
    return moved;
}

/* One sweep may not report every hang, so another follows each finding. */
static bool sweep(struct monitor *monitor, struct watched *process) {
    return process->needs_sweep = checks_sweep(&monitor->checks, process);
}

/* It may have asked for the GIL twice, or the holder may not have survived a fork. */
static bool may_await_gil_alone(const struct watched *process) {
    struct thread_state only = thread_state_read_call((uint32_t)process->pid);
    return gil_waits_looks_alike(&only);
}

/* Each process has its turn, and waits until there is credit for all its threads. */
static void sweep_some(struct monitor *monitor) {
    for (size_t left = monitor->processes.count; left && monitor->sweep_credit > 0;
         left--, monitor->turn++) {
        struct watched *process =
            monitor->processes.items[monitor->turn % monitor->processes.count];
        if (!process->needs_sweep || process->is_ending) continue;
        double before = own_time();
        if ((double)process->threads * SWEEP_OF_A_THREAD <= monitor->sweep_credit ||
            monitor->sweep_credit >= MOST_CREDIT)
            process->threads = process_status_read(process->pid).threads;
        double cost = (double)process->threads * SWEEP_OF_A_THREAD;
        if (cost > monitor->sweep_credit && monitor->sweep_credit < MOST_CREDIT) {
            if (cost < FIRST_SWEEP_CREDIT) return;
            continue; /* a large one saves up from what the others leave */
        }
        process->needs_sweep = false;
        if (process->threads > 1 || may_await_gil_alone(process)) sweep(monitor, process);
        monitor->sweep_credit -= own_time() - before;
    }
}

static bool may_act(const struct watched *process) {
    return process->used >= 0 && liveness_may_act(process->liveness);
}

static bool any_may_act(const struct monitor *monitor) {
    FOR_EACH (process, monitor->processes)
        if (may_act(process)) return true;
    return false;
}

bool monitor_all_wait(struct monitor *monitor) {
    monitor->needs_all_wait = true;
    return monitor->all_wait;
}

static bool grace_has_just_ended(const struct monitor *monitor, const struct watched *process,
                                 double now) {
    double end = process->stuck_since + monitor->grace;
    return process->stuck_since && process->surveyed_at <= end && end <= now;
}

/* Returns the credit that pays for a survey now; or null, if none is due.
 *
 * A process can become stuck without running, when another closes a pipe, so surveys are repeated.
 * The repeats leave a reserve for processes that have only just begun to wait. */
static double *credit_for_survey(struct monitor *monitor, double now) {
    double patience = monitor->grace < SURVEY_INTERVAL ? monitor->grace : SURVEY_INTERVAL;
    bool any_waits = false, has_waited_long = false, is_new = false;
    FOR_EACH (process, monitor->processes) {
        if (process->liveness < LIVENESS_WAITING || process->is_ending) continue;
        if (grace_has_just_ended(monitor, process, now)) return &monitor->liveness_credit;
        any_waits = true;
        if (now - process->idle_since < patience) continue;
        has_waited_long = true;
        is_new |= !process->surveyed_at;
    }
    bool stands_still =
        (any_waits || monitor->checks.is_self_contained || monitor->needs_all_wait) &&
        !any_may_act(monitor);
    if (stands_still && !monitor->is_surveyed && monitor->standstill_credit > 0)
        return &monitor->standstill_credit;
    return (stands_still || has_waited_long) && now - monitor->last_survey >= SURVEY_INTERVAL &&
                   monitor->survey_credit > (is_new ? 0 : SURVEY_RESERVE / 2)
               ? &monitor->survey_credit
               : NULL;
}

/* Beside moving processes there is no hurry, so a large run saves up for its survey. Counting its
 * descriptors takes time too, and is only repeated if that may change the answer. */
static bool can_afford_survey(struct monitor *monitor) {
    if (monitor->survey_credit < monitor->survey_cost &&
        monitor->processes.count >= monitor->counted_processes)
        return false;
    double cost = 0;
    FOR_EACH (process, monitor->processes)
        cost += (double)open_files_count(process->pid) * SURVEY_OF_A_DESCRIPTOR;
    monitor->survey_cost = cost < MOST_CREDIT ? cost : MOST_CREDIT;
    monitor->counted_processes = monitor->processes.count;
    return monitor->survey_credit >= monitor->survey_cost;
}

/* A survey that reports a hang does not count, as there may be another. Nor does it cost anything:
 * the budget is for correct programs. */
static void survey_if_due(struct monitor *monitor, double now) {
    double *credit = credit_for_survey(monitor, now), before = own_time();
    if (!credit || (credit == &monitor->survey_credit && !can_afford_survey(monitor))) return;
    update_processes(monitor, true);
    struct survey survey = {.checks = &monitor->checks,
                            .processes = monitor->processes,
                            .tree = &monitor->tree,
                            .now = now,
                            .grace = monitor->grace};
    bool found = survey_run(&survey);
    monitor->all_wait = survey.all_wait;
    monitor->is_surveyed = !found && !any_may_act(monitor);
    if (found) return;
    FOR_EACH (process, monitor->processes) process->surveyed_at = now;
    monitor->last_survey = now;
    *credit -= own_time() - before;
}

static void check_idle_process(struct monitor *monitor, struct watched *process) {
    checks_read_liveness(&monitor->checks, process);
    /* A cycle is the better finding, and counts even while other processes run. */
    if (!liveness_may_act(process->liveness) && process->needs_sweep && sweep(monitor, process))
        process->liveness = LIVENESS_UNKNOWN;
    if (process->liveness == LIVENESS_STALLED) process->stuck_since = process->idle_since;
    process->surveyed_at = 0;
}

/* Once one process is free, the run has not come to a standstill. */
static void check_idle_processes(struct monitor *monitor, bool any_has_run) {
    bool may_stand_still = !any_has_run;
    FOR_EACH (process, monitor->processes)
        may_stand_still &= process->liveness == LIVENESS_UNKNOWN || !may_act(process);
    FOR_EACH (process, monitor->processes) {
        if (!process->is_idle || process->used < 0) continue;
        if (process->is_ending) kill(process->pid, SIGKILL);
        double *credit = monitor->liveness_credit <= 0 && may_stand_still
                             ? &monitor->standstill_credit
                             : &monitor->liveness_credit;
        if (process->is_ending || process->liveness != LIVENESS_UNKNOWN || *credit <= 0) continue;
        double before = own_time();
        check_idle_process(monitor, process);
        may_stand_still &= !may_act(process);
        *credit -= own_time() - before;
    }
}

static void earn(double *credit, double amount) {
    *credit = *credit + amount < MOST_CREDIT ? *credit + amount : MOST_CREDIT;
}

double monitor_look(struct monitor *monitor) {
    double now = clock_now();
    if (!monitor->last_look) {
        monitor->checks.root = monitor->tree.root;
        monitor->last_look = now;
        monitor->next_look = now + monitor->interval;
        monitor->liveness_credit = FIRST_LIVENESS_CREDIT;
        monitor->standstill_credit = MOST_CREDIT;
        monitor->survey_credit = SURVEY_RESERVE;
        monitor->sweep_credit = FIRST_SWEEP_CREDIT;
    }
    if (now < monitor->next_look) return monitor->next_look - now;
    earn(&monitor->liveness_credit, (now - monitor->last_look) * LIVENESS_BUDGET);
    earn(&monitor->survey_credit, (now - monitor->last_look) * SURVEY_BUDGET);
    earn(&monitor->standstill_credit, (now - monitor->last_look) * STANDSTILL_BUDGET);
    earn(&monitor->sweep_credit, (now - monitor->last_look) * SWEEP_BUDGET);
    monitor->last_look = now;
    double start = own_time();
    if (now >= monitor->next_scan) {
        bool is_first = !monitor->next_scan; /* it reads every process of the machine, once */
        update_processes(monitor, false);
        double pause = is_first ? 0 : (own_time() - start) / SCAN_BUDGET;
        monitor->next_scan = now + (pause < LONGEST_SCAN_PAUSE ? pause : LONGEST_SCAN_PAUSE);
        start = own_time();
    }
    bool any_has_run = read_clocks(monitor, now);
    double interval = (own_time() - start) / CLOCK_BUDGET;
    check_idle_processes(monitor, any_has_run);
    survey_if_due(monitor, now);
    sweep_some(monitor);
    interval = interval < monitor->interval  ? monitor->interval
               : interval < LONGEST_INTERVAL ? interval
                                             : LONGEST_INTERVAL;
    monitor->next_look = clock_now() + interval;
    return interval;
}

void monitor_free(struct monitor *monitor) {
    forget_all(monitor);
    tree_free(&monitor->tree);
    checks_free(&monitor->checks);
}
