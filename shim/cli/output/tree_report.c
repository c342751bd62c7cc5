#include "shim/cli/output/tree_report.h"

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
