#include "shim/cli/observe/lookout.h"

#include "shim/cli/base/clock.h"
#include "shim/cli/base/io.h"
#include "shim/cli/observe/account.h"
#include "shim/cli/observe/standing.h"
#include "shim/cli/observe/tracer.h"
#include "shim/shared/proc.h"
#include "shim/shared/protocol.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Shares of one processor. Together they stay under a hundredth. */
static const double CLOCK_SHARE = 0.002, SCAN_SHARE = 0.001, STALL_SHARE = 0.002,
                    SWEEP_SHARE = 0.003;

/* In seconds. The credit for stalls starts full, so that the first ones never wait for it. */
static const double MOST_CREDIT = 1, FIRST_SWEEP_CREDIT = 0.005, LONGEST_INTERVAL = 0.8,
                    LONGEST_SCAN_PAUSE = 0.4, SWEEP_OF_A_THREAD = 8e-6;

struct watched {
    pid_t pid;
    clockid_t clock;
    double used; /* processor time; negative once it has gone */
    double idle_since;
    bool idle, needs_sweep, ending;
    enum standing standing;
    uint32_t witness;
    long threads;         /* when last asked, which takes time for each of them */
    struct array excused; /* of struct proof_member */
};

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares `process` */
#define EACH_PROCESS(process, lookout)                                                             \
    for (struct watched *process = (lookout)->processes.items,                                     \
                        *end = process + (lookout)->processes.count;                               \
         (process) < end; (process)++)
/* NOLINTEND(bugprone-macro-parentheses) */

static double own_time(void) { return clock_seconds(CLOCK_THREAD_CPUTIME_ID); }

bool lookout_is_possible(void) {
    char scope[8], call[8];
    read_proc(scope, sizeof scope, "sys/kernel/yama/ptrace_scope");
    return *read_proc(call, sizeof call, "self/syscall") && *scope < (geteuid() ? '2' : '3') &&
           proc_peek((uint32_t)getpid(), (uintptr_t)scope, call, 1) == 1;
}

static void take_stock(struct lookout *lookout, bool force) {
    if (!tree_scan(&lookout->tree, force)) return;
    struct array pids = {0}, fresh = {0};
    tree_list(&lookout->tree, &pids);
    struct watched *old = lookout->processes.items;
    for (uint32_t i = 0, at = 0; i < pids.count; i++) {
        struct watched *process = array_push(&fresh, sizeof *process);
        if (!process) break;
        *process = (struct watched){.pid = ((pid_t *)pids.items)[i], .used = -1};
        /* The order hardly changes, so the search goes on from where the last one ended. */
        uint32_t tried = 0, count = lookout->processes.count;
        while (tried < count && old[at].pid != process->pid) at = (at + 1) % count, tried++;
        if (tried < count) {
            *process = old[at];
            old[at].excused = (struct array){0};
        } else if (clock_getcpuclockid(process->pid, &process->clock)) {
            fresh.count--;
        }
    }
    EACH_PROCESS (process, lookout) array_free(&process->excused);
    array_free(&lookout->processes);
    array_free(&pids);
    lookout->processes = fresh;
}

/* Returns whether any process has run, started or ended since the last time. */
static bool read_clocks(struct lookout *lookout, double now) {
    bool moved = false;
    EACH_PROCESS (process, lookout) {
        double used = clock_seconds(process->clock);
        process->idle = used == process->used;
        if (process->idle) continue;
        process->used = used;
        process->idle_since = now;
        process->standing = STANDING_UNKNOWN;
        process->needs_sweep = moved = true;
    }
    return moved;
}

/* A `vow run` further down has its own options, and its own opinion of what is expected. */
static bool has_other_supervisor(const struct lookout *lookout, pid_t pid) {
    return tree_is_in_run_below(pid, lookout->tree.root);
}

static void note_unreadable(struct lookout *lookout, pid_t pid, int error) {
    struct process_status status = tree_status(pid);
    char key[64];
    if (error == ESRCH || tree_has_ended(status)) return;
    json_t *name = json_safe_string(status.name);
    snprintf(key, sizeof key, "process %d (%.32s)", pid, json_string_value(name));
    json_decref(name);
    if (!lookout->unreadable) lookout->unreadable = json_object();
    put(lookout->unreadable, key, json_string(account_obstacle(pid, error)));
}

/* As the library does after a finding of its own. What outlasts this is killed at the next look. */
static void act_on(struct lookout *lookout, struct watched *process, const struct target *target,
                   json_t *finding) {
    if (!finding || !lookout->deliver(lookout->context, finding) ||
        lookout->action == OPTIONS_CONTINUE)
        return;
    process->ending = true;
    if (lookout->action == OPTIONS_ABORT) {
        kill(process->pid, SIGABRT);
        return;
    }
    for (uint32_t i = 0; i < target->threads.count; i++) {
        const struct thread_state *thread = &target_thread_at(target, i)->state;
        if (thread_state_in_futex(thread) &&
            tracer_exit((pid_t)thread->tid, PROTOCOL_STATUS_FINDING))
            return;
    }
    kill(process->pid, SIGKILL);
}

/* Returns whether there was a finding. */
static bool sweep(struct lookout *lookout, struct watched *process) {
    struct target target;
    struct outside_proof proof = {0};
    int error = target_open(&target, process->pid);
    if (error) note_unreadable(lookout, process->pid, error);
    bool found = !error && outside_proof_find(&target, true, &process->excused, &proof);
    process->needs_sweep = found;
    if (found) {
        outside_proof_excuse(&proof, &process->excused);
        if (!has_other_supervisor(lookout, process->pid))
            act_on(lookout, process, &target, account_of_proof(&target, &proof));
    }
    array_free(&proof.members);
    target_close(&target);
    return found;
}

/* Each process has its turn, and waits until there is credit for all its threads. */
static void sweep_some(struct lookout *lookout) {
    for (uint32_t left = lookout->processes.count; left && lookout->sweep_credit > 0;
         left--, lookout->turn++) {
        struct watched *process =
            (struct watched *)lookout->processes.items + lookout->turn % lookout->processes.count;
        if (!process->needs_sweep || process->ending) continue;
        double before = own_time();
        if ((double)process->threads * SWEEP_OF_A_THREAD <= lookout->sweep_credit ||
            lookout->sweep_credit >= MOST_CREDIT)
            process->threads = tree_status(process->pid).threads;
        double cost = (double)process->threads * SWEEP_OF_A_THREAD;
        if (cost > lookout->sweep_credit && lookout->sweep_credit < MOST_CREDIT) {
            if (cost < FIRST_SWEEP_CREDIT) return;
            continue; /* a large one saves up from what the others leave */
        }
        process->needs_sweep = false;
        if (process->threads > 1) sweep(lookout, process);
        lookout->sweep_credit -= own_time() - before;
    }
}

static void examine(struct lookout *lookout, struct watched *process) {
    process->standing = standing_of(process->pid, &process->witness, &process->excused);
    if (process->standing == STANDING_UNREADABLE) note_unreadable(lookout, process->pid, EPERM);
}

static bool can_move(const struct watched *process, bool if_another_does) {
    return process->used >= 0 && process->standing != STANDING_WAITING &&
           process->standing != STANDING_STALLED &&
           (if_another_does || process->standing != STANDING_SHARED);
}

/* What is known may be old, and a process that has been woken may not have run yet. So each is
 * examined again, twice, with no process having run meanwhile. */
static bool none_can_move(struct lookout *lookout, bool if_another_does) {
    EACH_PROCESS (process, lookout)
        if (can_move(process, if_another_does)) return false;
    take_stock(lookout, true);
    for (int round = 0; round < 2 && lookout->processes.count > 1; round++)
        EACH_PROCESS (process, lookout) {
            if (process->standing != STANDING_STALLED) examine(lookout, process);
            if (can_move(process, if_another_does)) return false;
        }
    return !read_clocks(lookout, clock_now());
}

bool lookout_all_wait(struct lookout *lookout) {
    return lookout->processes.count && none_can_move(lookout, false);
}

static void report_stall(struct lookout *lookout, struct watched *process) {
    struct target target;
    json_t *finding = NULL;
    process->standing = STANDING_SHARED; /* so that it is reported once */
    if (has_other_supervisor(lookout, process->pid)) return;
    if (!target_open(&target, process->pid)) {
        outside_proof_read(&target);
        finding = account_of_state(&target, FINDING_STALL, NULL, ACCOUNT_UNSEEN);
    }
    /* The proof still stands if no thread has run since. */
    if (clock_seconds(process->clock) == process->used)
        act_on(lookout, process, &target, finding);
    else
        json_decref(finding);
    target_close(&target);
}

/* A process that is parked until another ends it looks just like a stalled one. Parents come first,
 * as a parked child of a stalled parent is not at fault. */
static void judge_stalls(struct lookout *lookout, double now) {
    bool any = false;
    EACH_PROCESS (process, lookout)
        any |= process->standing == STANDING_STALLED && !process->ending;
    bool at_once = any && none_can_move(lookout, true);
    EACH_PROCESS (process, lookout) {
        if (process->standing != STANDING_STALLED || process->ending ||
            !(at_once || now - process->idle_since >= lookout->grace))
            continue;
        report_stall(lookout, process);
        return;
    }
}

static void examine_idle(struct lookout *lookout) {
    EACH_PROCESS (process, lookout) {
        if (process->ending && process->idle && process->used >= 0) kill(process->pid, SIGKILL);
        if (!process->idle || process->used < 0 || process->ending ||
            process->standing != STANDING_UNKNOWN || lookout->stall_credit <= 0)
            continue;
        double before = own_time();
        examine(lookout, process);
        /* A cycle is the better finding, and no other process can excuse it. */
        if ((process->standing == STANDING_STALLED || process->standing == STANDING_WAITING) &&
            sweep(lookout, process))
            process->standing = STANDING_UNKNOWN;
        lookout->stall_credit -= own_time() - before;
    }
}

static void earn(double *credit, double amount) {
    *credit = *credit + amount < MOST_CREDIT ? *credit + amount : MOST_CREDIT;
}

double lookout_look(struct lookout *lookout) {
    double now = clock_now();
    if (!lookout->last_look) {
        lookout->last_look = now;
        lookout->next_look = now + lookout->interval;
        lookout->stall_credit = MOST_CREDIT;
        lookout->sweep_credit = FIRST_SWEEP_CREDIT;
    }
    if (now < lookout->next_look) return lookout->next_look - now;
    earn(&lookout->stall_credit, (now - lookout->last_look) * STALL_SHARE);
    earn(&lookout->sweep_credit, (now - lookout->last_look) * SWEEP_SHARE);
    lookout->last_look = now;
    double start = own_time();
    if (now >= lookout->next_scan) {
        bool first = !lookout->next_scan; /* it reads every process of the machine, once */
        take_stock(lookout, false);
        double pause = first ? 0 : (own_time() - start) / SCAN_SHARE;
        lookout->next_scan = now + (pause < LONGEST_SCAN_PAUSE ? pause : LONGEST_SCAN_PAUSE);
        start = own_time();
    }
    read_clocks(lookout, now);
    double interval = (own_time() - start) / CLOCK_SHARE;
    examine_idle(lookout);
    judge_stalls(lookout, now);
    sweep_some(lookout);
    interval = interval < lookout->interval  ? lookout->interval
               : interval < LONGEST_INTERVAL ? interval
                                             : LONGEST_INTERVAL;
    lookout->next_look = clock_now() + interval;
    return interval;
}

void lookout_free(struct lookout *lookout) {
    EACH_PROCESS (process, lookout) array_free(&process->excused);
    array_free(&lookout->processes);
    tree_free(&lookout->tree);
    json_decref(lookout->unreadable);
}
