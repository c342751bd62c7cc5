#include "shim/cli/output/verdict_report.h"

#include "shim/cli/base/map.h"
#include "shim/cli/output/chain_words.h"
#include "shim/cli/output/state_report.h"

struct selection {
    struct arena *arena;
    const struct report *state;
    struct report *report;
    struct map threads;  /* by number: the entry that the report is to have */
    struct map promises; /* by address and owner; owner 0 stands for a team or an offer */
};

static void select_thread(struct selection *selection, const struct report_thread *entry,
                          enum raw_role role) {
    struct report_thread *copy = arena_copy(selection->arena, entry, sizeof *entry);
    copy->role = role;
    map_put(selection->arena, &selection->threads, MAP_NUMBERS(entry->number), copy);
}

static void select_promise(struct selection *selection, uint64_t address, long long owner) {
    map_put(selection->arena, &selection->promises, MAP_NUMBERS(address, owner), selection);
}

/* A cycle through the GIL is mended where its holder blocks, so the report starts there. */
static size_t first_member(const struct verdict *verdict) {
    FOR_EACH (member, verdict->members)
        FOR_EACH (edge, member->edges)
            for (size_t i = 0; edge->waker->kind == PROMISE_GIL && i < verdict->members.count; i++)
                if (verdict->members.items[i]->thread == edge->waker->thread) return i;
    return 0;
}

static void select_cycle(struct selection *selection, const struct verdict *verdict) {
    size_t first = first_member(verdict), count = verdict->members.count;
    selection->report->thread = verdict->members.items[first]->thread->entry->number;
    for (size_t i = 0; i < count; i++) {
        const struct verdict_member *member = verdict->members.items[(first + i) % count];
        select_thread(selection, member->thread->entry, ROLE_PARTY);
        FOR_EACH (edge, member->edges) {
            struct report_edge *shown = state_report_edge(member->thread, edge);
            bool is_share = shown->kind.id == PROMISE_SHARE;
            if (is_share && edge->resource->needs == NEEDS_ANY)
                shown->kind = term_of(&names_of_resources, PROMISE_TEAM);
            LIST_ADD(selection->arena, selection->report->edges, shown);
            select_promise(selection, shown->address, shown->to);
            if (is_share || shown->kind.id == PROMISE_WORKER)
                select_promise(selection, shown->address, 0);
        }
    }
}

static void select_abandoned_lock(struct selection *selection, const struct verdict *verdict) {
    const struct report_thread *holder =
        verdict->members.items[0]->edges.items[0]->waker->thread->entry;
    selection->report->thread = holder->number;
    selection->report->object = verdict->missing->name;
    select_thread(selection, holder, ROLE_PARTY);
    select_promise(selection, verdict->missing->address, holder->number);
}

/* The holders that have left a team are in the report, and the last is at fault. A promise that the
 * library has reported does not name its owner any more. */
static void select_omitted_set(struct selection *selection, const struct verdict *verdict) {
    struct report *report = selection->report;
    if (!verdict->missing->is_reported) report->cause = term_of(&names_of_causes, CAUSE_NO_HOLDER);
    FOR_EACH (promise, selection->state->promises) {
        if (promise->address != verdict->missing->address) continue;
        select_promise(selection, promise->address, promise->owner);
        const struct report_thread *holder = report_find_thread(selection->state, promise->owner);
        if (!holder) continue;
        select_thread(selection, holder, (enum raw_role)holder->role);
        report->thread = holder->number;
    }
}

static struct report *copy_of_state(const struct process *process, enum finding_kind kind,
                                    enum finding_cause cause) {
    struct report *copy = arena_copy(process->report->arena, process->report, sizeof *copy);
    copy->kind = kind;
    copy->cause = term_of(&names_of_causes, cause);
    copy->is_brief = false;
    /* So that the copy's lists grow apart from the state's. */
    copy->notes.untyped.room = copy->notes.count;
    copy->tests.untyped.room = copy->tests.count;
    return copy;
}

/* The chains are all in the first process's report. */
static void add_process(struct report *report, const struct process *process,
                        enum finding_kind kind, enum finding_cause cause) {
    if (process->is_left_out) return;
    struct report *other = copy_of_state(process, kind, cause);
    other->chains.count = 0;
    other->lead = other->reason = 0;
    LIST_ADD(report->arena, report->processes, other);
}

/* A shell or a make that only waits for its child says nothing new. */
static struct report *report_on_processes(const struct verdict *verdict) {
    struct report *report = copy_of_state(verdict->process, verdict->kind, verdict->cause);
    struct arena *arena = report->arena;
    FOR_EACH (process, verdict->at_fault) {
        if (process == verdict->process) continue;
        LIST_ADD(arena, report->other_pids, ARENA_NEW(arena, struct report_id, process->pid));
        add_process(report, process, verdict->kind, verdict->cause);
    }
    FOR_EACH (process, verdict->bystanders)
        if (!process->is_left_out && !process->report->is_brief)
            add_process(report, process, FINDING_TIMEOUT, CAUSE_INSPECTED);
    if (verdict->circle.count) {
        report->lead = report->reason = 0;
        report->chains.untyped = (struct list){0};
        LIST_ADD(arena, report->chains, chain_words_of_circle(verdict));
    }
    if (verdict->needs_self_contained)
        LIST_ADD(arena, report->notes,
                 "this rests on --self-contained: a signal or a connection from outside the run "
                 "could end it");
    return report;
}

struct report *verdict_report(const struct verdict *verdict) {
    if (verdict->at_fault.count) return report_on_processes(verdict);
    const struct report *state = verdict->process->report;
    struct arena *arena = state->arena;
    struct report *report = report_new(arena, verdict->kind);
    report->pid = state->pid;
    report->program = state->program;
    FOR_EACH (test, state->tests) report_add_test(report, test);
    report->lost_in_fork = state->lost_in_fork;
    report->python_obstacle = state->python_obstacle;
    report->create_error = state->create_error;
    report->create_failed = state->create_failed;
    struct selection selection = {.arena = arena, .state = state, .report = report};
    if (verdict->kind == FINDING_ABANDONED_LOCK)
        select_abandoned_lock(&selection, verdict);
    else if (verdict->kind == FINDING_OMITTED_SET)
        select_omitted_set(&selection, verdict);
    else
        select_cycle(&selection, verdict);
    if (verdict->missing)
        FOR_EACH (member, verdict->members)
            select_thread(&selection, member->thread->entry, ROLE_WAITER);
    FOR_EACH (entry, state->threads) {
        struct report_thread *selected = map_get(&selection.threads, MAP_NUMBERS(entry->number));
        if (selected) LIST_ADD(arena, report->threads, selected);
    }
    FOR_EACH (promise, state->promises)
        if (map_get(&selection.promises, MAP_NUMBERS(promise->address, promise->owner)))
            LIST_ADD(arena, report->promises, promise);
    return report;
}
