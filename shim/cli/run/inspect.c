#include "shim/cli/run/inspect.h"

#include "shim/cli/output/messages.h"
#include "shim/cli/output/verdict_report.h"
#include "shim/cli/resolve/resolve.h"
#include "shim/cli/run/examine.h"
#include "shim/cli/source/process_status.h"
#include "shim/cli/source/raw_record.h"

#include <limits.h>
#include <stdlib.h>

enum { MOST_FOLLOWED = 16 };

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
        if (verdict->process != process || verdict->kind == FINDING_STALL ||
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

/* A stall is the whole state of its process, so it takes the place of that, unless it is
 * suppressed.
 */
static void add_reports(struct examination *examination, struct inspect_request request,
                        report_list *reports) {
    report_list states = {0};
    struct map replaced = {0};
    examine_describe(examination, request.stops, &states);
    FOR_EACH (process, examination->snapshot->processes)
        if (request.proves) add_findings(examination, process, reports);
    FOR_EACH (verdict, examination->verdicts) {
        if (verdict->kind != FINDING_STALL) continue;
        struct report *stall = verdict_report(verdict);
        if (suppress_matches(request.rules, stall)) continue;
        report_list_add(reports,
                        map_put(examination->arena, &replaced, MAP_NUMBERS(stall->pid), stall));
    }
    FOR_EACH (state, states) {
        state->cause = term_of(&names_of_causes, request.cause);
        if (state->threads.count && !map_get(&replaced, MAP_NUMBERS(state->pid)))
            report_list_add(reports, state);
    }
    report_list_free(&states);
}

static void inspect_live(struct examination *examination, struct inspect_request request,
                         report_list *reports) {
    examination->finds_peers = true;
    examination->may_follow = request.follows ? MOST_FOLLOWED : 0;
    if (request.proves)
        examine_prove(examination);
    else
        examine_read(examination, RESOLVE_ALL);
    add_reports(examination, request, reports);
}

void inspect_processes(const struct array *pids, struct inspect_request request,
                       report_list *reports) {
    struct examination examination;
    examine_open(&examination);
    for (uint32_t i = 0; i < pids->count; i++)
        examine_add_process(&examination, ((pid_t *)pids->items)[i]);
    inspect_live(&examination, request, reports);
    examine_close(&examination);
}

static enum inspect_result inspect_core(struct examination *examination, const char *path,
                                        struct inspect_request request, report_list *reports) {
    struct core_file core;
    struct snapshot *snapshot = snapshot_new(examination->arena);
    enum core_problem problem = core_file_read(&core, path, snapshot);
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

/* The processes that a `vow run` or `vow hunt` is watching. */
static void list_run(pid_t supervisor, struct array *pids) {
    pid_t parent = process_status_read(supervisor).parent, *all;
    uint32_t kept = 0;
    tree_descendants(supervisor, pids);
    all = pids->items;
    for (uint32_t i = 0; i < pids->count; i++)
        if (!process_status_is_supervisor(all[i]) && process_status_is_in_run_below(all[i], parent))
            all[kept++] = all[i];
    pids->count = kept;
}

/* A thread's id serves as well as its process's. */
static enum inspect_result inspect_pid(struct examination *examination, const char *word,
                                       struct inspect_request request, report_list *reports) {
    struct array scratch = {0}, pids = {0};
    long number = strtol(word, NULL, 10);
    pid_t pid = number && number <= INT_MAX
                    ? (pid_t)thread_state_read_process((uint32_t)number, &scratch).pid
                    : 0;
    array_free(&scratch);
    enum obstacle obstacle = pid ? examine_add_process(examination, pid)->obstacle : OBSTACLE_GONE;
    if (obstacle) {
        complain_of_obstacle(word, obstacle);
        return INSPECT_FAILED;
    }
    request.follows = !process_status_is_supervisor(pid);
    if (!request.follows) list_run(pid, &pids);
    if (pids.count)
        inspect_processes(&pids, request, reports);
    else
        inspect_live(examination, request, reports);
    array_free(&pids);
    return INSPECT_DONE;
}

enum inspect_result inspect_named(const char *word, const suppress_rule_list *rules,
                                  report_list *reports) {
    struct inspect_request request = {CAUSE_INSPECTED, STOP_SPINNING_THREADS, .proves = true,
                                      .rules = rules};
    struct examination examination;
    examine_open(&examination);
    enum inspect_result result = *word && !word[strspn(word, "0123456789")]
                                     ? inspect_pid(&examination, word, request, reports)
                                     : inspect_core(&examination, word, request, reports);
    examine_close(&examination);
    return result;
}
