#include "shim/cli/output/tree_report.h"

#include "shim/cli/output/summary.h"

#include <string.h>

/* The processes of one test have the same job: the command that the harness ran. */
static const char *job_of(const struct report_test *test) {
    return *test->under ? test->under : test->command;
}

static bool has_job_of(const struct report *report, const struct report *process) {
    FOR_EACH (test, report->tests)
        if (process->tests.count && !strcmp(job_of(test), job_of(process->tests.items[0])))
            return true;
    return report->pid == process->pid;
}

static bool says_something_new(const struct report *state, const report_list *proofs) {
    FOR_EACH (proof, *proofs)
        if (has_job_of(proof, state)) return false;
    return !state->is_brief;
}

struct report *tree_report_of(const report_list *states, const report_list *proofs) {
    struct report *first = NULL;
    FOR_EACH (state, *states)
        if (!first && says_something_new(state, proofs)) first = state;
    bool is_background = !first && proofs->count;
    if (!first && !(first = LIST_AT(*states, 0))) return NULL;
    first->is_background = is_background;
    FOR_EACH (state, *states) {
        if (state == first) continue;
        LIST_ADD(first->arena, first->processes, state);
        if (says_something_new(state, proofs) && !state->is_detached && state->tests.count &&
            !has_job_of(first, state))
            report_add_test(first, state->tests.items[0]);
    }
    return first;
}

/* Each process as a report of its own. */
static report_list states_of(const struct report *tree) {
    report_list states = {0};
    for (size_t i = 0; i <= tree->processes.count; i++) {
        struct report *state =
            arena_copy(tree->arena, i ? tree->processes.items[i - 1] : tree, sizeof *tree);
        state->processes.untyped = (struct list){0};
        state->tests.untyped.room = state->tests.count = state->tests.count != 0;
        state->notes.untyped.room = state->notes.count;
        if (state->kind == FINDING_TIMEOUT) report_list_add(&states, state);
    }
    return states;
}

/* Frees `kept`. The notes are there already, and the chains have been followed. */
static struct report *rebuilt(const struct report *tree, report_list *kept) {
    struct report *part = tree_report_of(kept, &(report_list){0});
    report_list_free(kept);
    if (!part) return NULL;
    part->saved = NULL;
    part->limit_ms = tree->limit_ms;
    part->is_background = tree->is_background;
    summary_renew(part);
    return part;
}

static bool is_tree(const struct report *report) {
    return report->kind == FINDING_TIMEOUT && report->processes.count;
}

struct report *tree_report_of_test(struct report *report, const struct report_test *test) {
    if (!is_tree(report) || report->tests.count < 2) return report;
    report_list states = states_of(report), kept = {0};
    FOR_EACH (state, states)
        if (state->tests.count && !strcmp(job_of(state->tests.items[0]), job_of(test)))
            report_list_add(&kept, state);
    report_list_free(&states);
    struct report *part = rebuilt(report, &kept);
    return part ? part : report;
}

struct report *tree_report_unsuppressed(struct report *report, const suppress_rule_list *rules) {
    if (!is_tree(report) || !rules->count) return suppress_matches(rules, report) ? NULL : report;
    report_list states = states_of(report), kept = {0};
    FOR_EACH (state, states)
        if (!suppress_matches(rules, state)) report_list_add(&kept, state);
    bool is_whole = kept.count == states.count;
    report_list_free(&states);
    struct report *part = is_whole ? report : rebuilt(report, &kept);
    report_list_free(&kept);
    return is_whole || (part && !part->is_brief) ? part : NULL;
}
