#include "shim/cli/run/inspect.h"

#include "shim/cli/output/doubt_words.h"
#include "shim/cli/output/messages.h"
#include "shim/cli/output/tree_report.h"
#include "shim/cli/output/verdict_report.h"
#include "shim/cli/resolve/resolve.h"
#include "shim/cli/run/examine.h"
#include "shim/cli/source/live.h"
#include "shim/cli/source/process_status.h"
#include "shim/cli/source/raw_record.h"

#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

enum { MOST_FOLLOWED = 16, MOST_DESCENDANTS = 64 };

static bool is_about(const struct report *report, const struct resource *resource) {
    FOR_EACH (promise, report->promises)
        if (promise->address == resource->address) return true;
    return false;
}

static bool reported_by_library(const struct verdict *verdict) {
    FOR_EACH (member, verdict->members)
        if (member->thread->reported_by_library) return true;
    return false;
}

/* The library's own record of a finding is the better report in two cases. A thread that has called
 * abort is not in its wait any more, and an omitted set does not name its owner afterwards. */
static void add_findings(const struct examination *examination, const struct process *process,
                         report_list *reports) {
    bool aborted;
    struct report *kept = raw_record_of_last_finding(process->source, &aborted);
    bool is_added = aborted;
    if (aborted) report_list_add(reports, kept);
    FOR_EACH (verdict, examination->verdicts) {
        if (verdict->process != process || verdict->at_fault.count ||
            (aborted && reported_by_library(verdict)))
            continue;
        if (!kept || kept->kind != FINDING_OMITTED_SET || verdict->kind != FINDING_OMITTED_SET ||
            !is_about(kept, verdict->missing)) {
            report_list_add(reports, verdict_report(verdict));
        } else if (!is_added) {
            report_list_add(reports, kept);
            is_added = true;
        }
    }
}

static bool has_verdict(const struct examination *examination, pid_t pid) {
    FOR_EACH (verdict, examination->verdicts) {
        if (verdict->process->pid == pid) return true;
        FOR_EACH (process, verdict->at_fault)
            if (process->pid == pid) return true;
    }
    return false;
}

/* Adds the states that no finding has `replaced`, as one report. */
static void add_states(const struct examination *examination, struct inspect_request request,
                       const report_list *states, const struct map *replaced,
                       report_list *reports) {
    report_list kept = {0}, proofs = {0};
    FOR_EACH (proof, *reports)
        if (!suppress_matches(request.rules, proof)) report_list_add(&proofs, proof);
    FOR_EACH (state, *states) {
        state->cause = term_of(&names_of_causes, request.cause);
        if (state->threads.count && !map_get(replaced, MAP_NUMBERS(state->pid)) &&
            !suppress_matches(request.rules, state))
            report_list_add(&kept, state);
    }
    struct report *tree = tree_report_of(&kept, &proofs);
    if (tree) {
        tree->limit_ms = (long long)(request.limit * 1000 + 0.5);
        if (request.proves && !tree->is_background)
            tree->doubt = has_verdict(examination, (pid_t)tree->pid)
                              ? SAY_PROOF_IS_SUPPRESSED
                              : doubt_words_of(
                                    snapshot_find_process(examination->snapshot, (pid_t)tree->pid));
        report_list_add(reports, tree);
    }
    report_list_free(&kept);
    report_list_free(&proofs);
}

/* A finding about whole processes takes the place of their states, unless it is suppressed. */
static void add_reports(struct examination *examination, struct inspect_request request,
                        report_list *reports) {
    report_list states = {0};
    struct map replaced = {0};
    examine_describe(examination, request.stops, &states);
    FOR_EACH (process, examination->snapshot->processes)
        if (request.proves && !process->is_left_out) add_findings(examination, process, reports);
    FOR_EACH (verdict, examination->verdicts) {
        struct report *hang = verdict->at_fault.count ? verdict_report(verdict) : NULL;
        if (!hang || suppress_matches(request.rules, hang)) continue;
        report_list_add(reports,
                        map_put(examination->arena, &replaced, MAP_NUMBERS(hang->pid), hang));
        FOR_EACH (other, hang->processes)
            map_put(examination->arena, &replaced, MAP_NUMBERS(other->pid), other);
    }
    add_states(examination, request, &states, &replaced, reports);
    report_list_free(&states);
}

static void inspect_live(struct examination *examination, struct inspect_request request,
                         report_list *reports) {
    examination->peers = PEERS_ON_THE_MACHINE;
    examination->is_self_contained = request.is_self_contained;
    if (request.proves)
        examine_prove(examination);
    else
        examine_read(examination, RESOLVE_ALL);
    add_reports(examination, request, reports);
}

void inspect_run(struct tree *tree, struct inspect_request request, report_list *reports) {
    struct examination examination;
    struct array pids = {0};
    examine_open(&examination);
    examination.is_own_run = true;
    examination.run.root = tree->root;
    memcpy(examination.run.ignored, tree->ignored, sizeof tree->ignored);
    tree_scan(tree, true);
    tree_list(tree, &pids);
    for (uint32_t i = 0; i < pids.count; i++)
        examine_add_process(&examination, ((pid_t *)pids.items)[i]);
    array_free(&pids);
    inspect_live(&examination, request, reports);
    examine_close(&examination);
}

static enum inspect_result inspect_core(struct examination *examination, const char *path,
                                        struct core_search search, struct inspect_request request,
                                        report_list *reports) {
    struct core_file core;
    struct snapshot *snapshot = snapshot_new(examination->arena);
    enum core_problem problem = core_file_read(&core, path, search, snapshot);
    /* gdb takes the two in the other order. */
    if (problem == CORE_IS_NO_CORE && search.program) {
        core_file_close(&core);
        problem = core_file_read(&core, search.program, (struct core_search){path, search.sysroot},
                                 snapshot);
    }
    enum inspect_result result = problem ? INSPECT_FAILED : INSPECT_DONE;
    if (problem) complain_of_core(path, problem);
    FOR_EACH (module, core.lost_modules) {
        complain_of_lost_module(module);
        if (module->is_program) result = INSPECT_LACKED_PROGRAM;
    }
    if (!problem) {
        examine_prove_core(examination, snapshot);
        add_reports(examination, request, reports);
    }
    core_file_close(&core);
    return result;
}

/* Adds the processes that a `vow run` or `vow hunt` is watching. */
static void add_run(struct examination *examination, pid_t supervisor, const struct array *below) {
    pid_t parent = process_status_read(supervisor).parent;
    for (uint32_t i = 0; i < below->count; i++) {
        pid_t pid = ((const pid_t *)below->items)[i];
        if (!process_status_is_supervisor(pid) && process_status_is_in_run_below(pid, parent))
            examine_add_process(examination, pid);
        else
            examine_ignore(examination, pid);
    }
}

/* The user asks about this very process, and so does not think it parked. The command may be below
 * it, and is then about to end and wake it. */
static void add_family(struct examination *examination, pid_t pid, const struct array *below) {
    examine_add_process(examination, pid)->has_outlasted_grace = true;
    examination->may_follow = MOST_FOLLOWED;
    for (uint32_t i = 0; i < below->count; i++) {
        pid_t other = ((const pid_t *)below->items)[i];
        if (other == getpid()) {
            examine_ignore(examination, other);
            examination->lacks_processes = true;
        } else {
            examine_add_process(examination, other)->is_left_out = i >= MOST_DESCENDANTS;
        }
    }
}

/* A thread's id serves as well as its process's. */
static enum inspect_result inspect_pid(struct examination *examination, const char *word,
                                       struct inspect_request request, report_list *reports) {
    struct array scratch = {0}, below = {0};
    long number = strtol(word, NULL, 10);
    pid_t pid = number && number <= INT_MAX
                    ? (pid_t)thread_state_read_process((uint32_t)number, &scratch).pid
                    : 0;
    array_free(&scratch);
    enum obstacle obstacle = pid ? live_open(examination->arena, pid)->obstacle : OBSTACLE_GONE;
    if (obstacle) {
        complain_of_obstacle(word, obstacle);
        return INSPECT_FAILED;
    }
    examination->run.root = pid;
    tree_scan(&examination->run, true);
    tree_list(&examination->run, &below);
    bool is_run = process_status_is_supervisor(pid);
    if (is_run) add_run(examination, pid, &below);
    if (!examination->subjects.count) add_family(examination, pid, &below);
    inspect_live(examination, request, reports);
    if (!is_run && below.count > MOST_DESCENDANTS)
        FOR_EACH (report, *reports)
            LIST_ADD(report->arena, report->notes,
                     arena_format(report->arena, SAY_DESCENDANTS_LEFT_OUT, MOST_DESCENDANTS,
                                  below.count, pid));
    array_free(&below);
    return INSPECT_DONE;
}

enum inspect_result inspect_named(const char *word, struct core_search search,
                                  const suppress_rule_list *rules, bool is_self_contained,
                                  report_list *reports) {
    struct inspect_request request = {CAUSE_INSPECTED, STOP_UNNOTICED, .proves = true,
                                      .is_self_contained = is_self_contained, .rules = rules};
    bool is_pid = *word && !word[strspn(word, "0123456789")];
    if (is_self_contained && !is_pid) {
        complain(SAY_CORE_IS_NO_RUN);
        return INSPECT_FAILED;
    }
    if (is_pid && (search.program || search.sysroot)) {
        complain(SAY_ONLY_FOR_CORES);
        return INSPECT_FAILED;
    }
    DIR *folder = search.sysroot ? opendir(search.sysroot) : NULL;
    if (search.sysroot && !folder) {
        complain(SAY_NO_SYSROOT, search.sysroot, strerror(errno));
        return INSPECT_FAILED;
    }
    if (folder) closedir(folder);
    struct examination examination;
    examine_open(&examination);
    enum inspect_result result = is_pid
                                     ? inspect_pid(&examination, word, request, reports)
                                     : inspect_core(&examination, word, search, request, reports);
    examine_close(&examination);
    return result;
}
