#include "shim/cli/run/monitor.h"

#include "shim/cli/base/clock.h"
#include "shim/cli/source/process_status.h"

#include <signal.h>
#include <stdlib.h>

/* Fractions of one processor. Together they stay under a hundredth. */
static const double CLOCK_BUDGET = 0.002, SCAN_BUDGET = 0.001, STALL_BUDGET = 0.002,
                    SWEEP_BUDGET = 0.003;

/* In seconds. The credit for stalls starts full, so that the first ones never wait for it. */
static const double MOST_CREDIT = 1, FIRST_SWEEP_CREDIT = 0.005, LONGEST_INTERVAL = 0.8,
                    LONGEST_SCAN_PAUSE = 0.4, SWEEP_OF_A_THREAD = 8e-6;

static double own_time(void) { return clock_seconds(CLOCK_THREAD_CPUTIME_ID); }

static void forget(struct watched *process) {
    if (process) array_free(&process->reported);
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
    __typeof__(monitor->processes) fresh = {0};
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
        double used = clock_seconds(process->clock);
        process->is_idle = used == process->used;
        if (process->is_idle) continue;
        process->used = used;
        process->idle_since = now;
        process->liveness = LIVENESS_UNKNOWN;
        process->needs_sweep = moved = true;
    }
    return moved;
}

/* One sweep may not report every hang, so another follows each finding. */
static bool sweep(struct monitor *monitor, struct watched *process) {
    return process->needs_sweep = checks_sweep(&monitor->checks, process);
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
        if (process->threads > 1) sweep(monitor, process);
        monitor->sweep_credit -= own_time() - before;
    }
}

static bool can_move(const struct watched *process, bool by_signal) {
    return process->used >= 0 && liveness_may_act(process->liveness) &&
           (by_signal || process->liveness != LIVENESS_NEEDS_SIGNAL);
}

/* What is known may be old, and a process that has been woken may not have run yet. So each is read
 * again, twice, with no process having run meanwhile. `by_signal` counts those that only another
 * process can wake as able to move. */
static bool none_can_move(struct monitor *monitor, bool by_signal) {
    FOR_EACH (process, monitor->processes)
        if (can_move(process, by_signal)) return false;
    update_processes(monitor, true);
    for (int round = 0; round < 2 && monitor->processes.count > 1; round++)
        FOR_EACH (process, monitor->processes) {
            if (process->liveness != LIVENESS_STALLED)
                checks_read_liveness(&monitor->checks, process);
            if (can_move(process, by_signal)) return false;
        }
    return !read_clocks(monitor, clock_now());
}

bool monitor_all_wait(struct monitor *monitor) {
    return monitor->processes.count && none_can_move(monitor, false);
}

/* A process that is parked until another ends it looks just like a stalled one. Parents come first,
 * as a parked child of a stalled parent is not at fault. */
static void report_a_stall(struct monitor *monitor, double now) {
    bool any = false;
    FOR_EACH (process, monitor->processes)
        any |= process->liveness == LIVENESS_STALLED && !process->is_ending;
    bool at_once = any && none_can_move(monitor, true);
    FOR_EACH (process, monitor->processes) {
        if (process->liveness != LIVENESS_STALLED || process->is_ending ||
            !(at_once || now - process->idle_since >= monitor->grace))
            continue;
        double before = own_time();
        /* The budget is for correct programs, and a report must not delay the next one. */
        if (!checks_report_stall(&monitor->checks, process))
            monitor->stall_credit -= own_time() - before;
        return;
    }
}

static void check_idle_processes(struct monitor *monitor) {
    FOR_EACH (process, monitor->processes) {
        if (!process->is_idle || process->used < 0) continue;
        if (process->is_ending) kill(process->pid, SIGKILL);
        if (process->is_ending || process->liveness != LIVENESS_UNKNOWN ||
            monitor->stall_credit <= 0)
            continue;
        double before = own_time();
        checks_read_liveness(&monitor->checks, process);
        /* A cycle is the better finding, and counts even while other processes run. */
        if (!liveness_may_act(process->liveness) && sweep(monitor, process))
            process->liveness = LIVENESS_UNKNOWN;
        monitor->stall_credit -= own_time() - before;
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
        monitor->stall_credit = MOST_CREDIT;
        monitor->sweep_credit = FIRST_SWEEP_CREDIT;
    }
    if (now < monitor->next_look) return monitor->next_look - now;
    earn(&monitor->stall_credit, (now - monitor->last_look) * STALL_BUDGET);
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
    read_clocks(monitor, now);
    double interval = (own_time() - start) / CLOCK_BUDGET;
    check_idle_processes(monitor);
    report_a_stall(monitor, now);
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
