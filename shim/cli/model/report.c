#include "shim/cli/model/report.h"

#include <string.h>

enum { MOST_TESTS = 1000 };

struct report *report_new(struct arena *arena, enum finding_kind kind) {
    return ARENA_NEW(arena, struct report, .arena = arena, .version = REPORT_FORMAT_VERSION,
                     .kind = kind, .cause = term_of(&names_of_causes, CAUSE_NONE), .summary = "",
                     .fingerprint = "", .count = 1, .program = "", .object = "", .unreadable = "",
                     .create_error = "", .source = "", .doubt = "");
}

struct report_thread *report_thread_new(struct arena *arena, long long number, long long tid) {
    return ARENA_NEW(arena, struct report_thread, .number = number, .tid = tid, .role = ROLE_PARTY,
                     .fate = FATE_ALIVE, .name = "", .label = "");
}

struct report_wait *report_wait_new(struct arena *arena, enum wait_call call) {
    return ARENA_NEW(arena, struct report_wait, .call = term_of(&names_of_calls, call),
                     .object = "", .mutex = "", .promise = "");
}

struct report_promise *report_promise_new(struct arena *arena, enum promise_kind kind,
                                          enum promise_status status) {
    return ARENA_NEW(arena, struct report_promise, .name = "",
                     .kind = term_of(&names_of_promises, kind), .status = status, .needs = -1,
                     .left = term_of(&names_of_causes, CAUSE_NONE), .pool = "");
}

void report_list_add(report_list *list, struct report *report) {
    arena_keep(report->arena);
    LIST_ADD(NULL, *list, report);
}

void report_list_free(report_list *list) {
    FOR_EACH (report, *list) arena_release(report->arena);
    list_free(&list->untyped);
}

struct report_thread *report_find_thread(const struct report *report, long long number) {
    FOR_EACH (thread, report->threads)
        if (number && thread->number == number) return thread;
    return NULL;
}

const struct report *report_find_process(const struct report *report, long long pid) {
    if (report->pid == pid) return report;
    FOR_EACH (other, report->processes)
        if (other->pid == pid) return other;
    return NULL;
}

const char *report_thread_label(const struct report_thread *thread) {
    return *thread->label || !thread->start ? thread->label : thread->start->function;
}

size_t report_thread_interrupted_at(const struct report_thread *thread) {
    for (size_t i = 0; i < thread->backtrace.count; i++)
        if (thread->backtrace.items[i]->is_interrupted) return i;
    return 0;
}

bool report_add_test(struct report *report, const struct report_test *test) {
    struct arena *arena = report->arena;
    if (report->tests.count >= MOST_TESTS) return false;
    FOR_EACH (known, report->tests)
        if (!strcmp(known->name, test->name) && !strcmp(known->command, test->command) &&
            !strcmp(known->under, test->under))
            return false;
    LIST_ADD(arena, report->tests,
             ARENA_NEW(arena, struct report_test, arena_format(arena, "%s", test->name),
                       arena_format(arena, "%s", test->command),
                       arena_format(arena, "%s", test->under)));
    return true;
}

struct place *report_thread_place(const struct report_thread *thread) {
    if (thread->wait && thread->wait->site) return thread->wait->site;
    return thread->sleep && thread->sleep->site ? thread->sleep->site : thread->site;
}

int report_kind_named(const char *name) {
    int kind = names_find(&names_of_findings, name);
    return kind == FINDING_NOTICE ? -1 : kind;
}
