/* The report for people. */
#include "shim/cli/base/printable.h"
#include "shim/cli/output/fold.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/text_parts.h"
#include "shim/cli/output/words.h"

#include <string.h>

enum { MOST_SHOWN = 100 };

/* A process with more threads than MOST_SHOWN has to fit on two screens. */
enum { CROWD_IN_FULL = 4, CROWD_IN_BRIEF = 14, CROWD_FRAMES = 6, CROWD_PROMISES = 2 };

static void print_rest(FILE *out, size_t count, size_t shown, const char *things) {
    if (count > shown)
        fprintf(out, "  ... and %zu more %s; --json has them all\n", count - shown, things);
}

static void print_promises(FILE *out, const struct report *report, size_t most) {
    for (size_t i = 0; i < report->promises.count && i < most; i++)
        text_parts_promise(out, report, report->promises.items[i]);
    print_rest(out, report->promises.count, most, "promises");
}

static void print_threads_at_fault(FILE *out, const struct report *report) {
    for (size_t i = 0; i < report->edges.count && i < MOST_SHOWN; i++)
        text_parts_edge(out, report, report->edges.items[i]);
    print_rest(out, report->edges.count, MOST_SHOWN, "edges");
    print_promises(out, report, MOST_SHOWN);
    for (size_t i = 0; i < report->threads.count && i < MOST_SHOWN; i++) {
        text_parts_heading(out, report, report->threads.items[i]);
        fputc('\n', out);
        text_parts_details(out, report, report->threads.items[i], SIZE_MAX);
    }
    print_rest(out, report->threads.count, MOST_SHOWN, "threads");
}

static void print_groups(FILE *out, const struct report *report, bool is_crowded) {
    struct arena *scratch = arena_new();
    thread_group_list groups = fold_threads(scratch, report);
    size_t left_out = 0;
    for (size_t i = 0; i < groups.count; i++) {
        const struct thread_group *group = groups.items[i];
        /* The largest groups come last among the living, and are worth their line. */
        if (is_crowded && i >= CROWD_IN_BRIEF && group->count < MOST_SHOWN) {
            left_out += group->count;
            continue;
        }
        text_parts_heading(out, report, group->shown);
        if (group->count > 1)
            fprintf(out, "; and %zu more thread%s likewise", group->count - 1,
                    group->count > 2 ? "s" : "");
        bool in_full = !is_crowded || i < CROWD_IN_FULL;
        if (!in_full) words_frame_after(out, "  at ", report_thread_place(group->shown));
        fputc('\n', out);
        if (in_full)
            text_parts_details(out, report, group->shown, is_crowded ? CROWD_FRAMES : SIZE_MAX);
    }
    print_rest(out, left_out, 0, "threads");
    arena_release(scratch);
}

/* If several steps share a line, it is in a helper, so its caller is printed too. */
static bool is_shared_site(const struct report_chain *chain, const struct place *site) {
    int steps = 0;
    FOR_EACH (step, chain->steps)
        steps += step->site && step->site->line == site->line &&
                 !strcmp(step->site->function, site->function);
    return steps > 1;
}

static void print_chain(FILE *out, const struct report_chain *chain) {
    FOR_EACH (step, chain->steps) {
        fprintf(out, "  %s%s", step->is_detail ? "  " : "", step->text);
        words_frame_after(out, "  at ", step->site);
        if (step->site && (step->is_detail || is_shared_site(chain, step->site)))
            words_frame_after(out, "  from ", LIST_AT(step->site->callers, 0));
        fputc('\n', out);
    }
    fputc('\n', out);
}

/* The first wait on the first chain that an annotation could give an owner; or null. */
static const struct report_wait *unowned_wait(const struct report *report) {
    if (!report->chains.count) return NULL;
    FOR_EACH (step, report->chains.items[0]->steps) {
        const struct report_thread *thread =
            step->pid == report->pid ? report_find_thread(report, step->thread) : NULL;
        const struct report_wait *wait = thread ? thread->wait : NULL;
        if (wait && wait->call.id >= 0 &&
            kinds_wait_is(wait->call.id, RETAKES_MUTEX | ADVISE_FUTURE | ADVISE_SEMAPHORE) &&
            !*wait->promise && !(wait->site && *wait->site->expression))
            return wait;
    }
    return NULL;
}

static void print_advice(FILE *out, const struct report_wait *wait) {
    if (!wait) return;
    bool is_cond = kinds_wait_is(wait->call.id, RETAKES_MUTEX);
    fputs("  To have vow name the thread at fault, say who owes the wake-up:\n", out);
    if (kinds_wait_is(wait->call.id, ADVISE_FUTURE)) {
        fputs("    use vow::promise from <vow.hpp>, and vow_move(promise.id())\n", out);
        return;
    }
    const char *name = is_cond ? "flag" : *wait->object == '0' ? "semaphore" : wait->object;
    fprintf(out, "    vow_new(&%s);  where the work is set up\n", name);
    fprintf(out, "    vow_move(&%s); before creating the thread that will do it\n", name);
    if (is_cond)
        fputs("    vow_get(&flag);  before the wait, and vow_set(&flag); before the signal\n", out);
}

static bool is_crowd(const struct report *report) { return report->threads.count > MOST_SHOWN; }

static void print_process(FILE *out, const struct report *report, bool has_heading) {
    if (has_heading) fprintf(out, "  process %lld, %s:\n", report->pid, report->program);
    FOR_EACH (note, report->notes) fprintf(out, "  note: %s\n", note);
    print_groups(out, report, is_crowd(report));
    print_promises(out, report, is_crowd(report) ? CROWD_PROMISES : MOST_SHOWN);
}

static void print_whole_process(FILE *out, const struct report *report) {
    /* A chain of one thread would only repeat that thread's entry. */
    for (size_t i = 0; i < report->chains.count && !(is_crowd(report) && i > 1); i++)
        if (report->chains.items[i]->steps.count > 1) print_chain(out, report->chains.items[i]);
    print_process(out, report, report->processes.count);
    FOR_EACH (other, report->processes) {
        fputc('\n', out);
        print_process(out, other, true);
    }
    if (report->kind == FINDING_STALL) print_advice(out, unowned_wait(report));
}

/* The threads and the locks that they held come in the same order. */
void render_order(FILE *out, const struct report *report) {
    for (size_t i = 0; i < report->threads.count; i++) {
        const struct report_wait *wait = report->threads.items[i]->wait;
        const struct report_promise *held = LIST_AT(report->promises, i);
        if (!wait || !held) continue;
        fputs("  ", out);
        words_thread(out, report, report->threads.items[i]);
        fprintf(out, " takes `%s` while it holds %s `%s`\n", wait->object, held->kind.name,
                held->name);
        text_parts_site(out, "first", held->taken, true);
        text_parts_site(out, "then", wait->site, true);
    }
}

void render_plan(FILE *out, const struct report_plan *plan) {
    if (!plan) return;
    if (plan->delays.count) fputs("  It happens when:\n", out);
    FOR_EACH (delay, plan->delays) fprintf(out, "    %s\n", delay);
    fprintf(out, "  This brought it back in %lld of %lld runs:\n    %s\n", plan->repeated,
            plan->tried, plan->command);
}

static void print_processes(FILE *out, const struct report *report) {
    enum { MOST_PIDS = 8 };
    fprintf(out, "process %lld", report->pid);
    for (size_t i = 0; i < report->other_pids.count && i < MOST_PIDS; i++)
        fprintf(out, ", %lld", report->other_pids.items[i]->pid);
    if (report->other_pids.count > MOST_PIDS)
        fprintf(out, " and %zu more", report->other_pids.count - MOST_PIDS);
}

/* One line, for a process that only waits for another, or cannot be read. */
static void print_brief(FILE *out, const struct report *report) {
    print_processes(out, report);
    fprintf(out, " (%s) ", base_name(report->program));
    if (*report->unreadable)
        fprintf(out, "cannot be read: %s", report->unreadable);
    else if (report->threads.count)
        words_activity(out, report, report->threads.items[0]);
}

void render_text(FILE *out, const struct report *report, bool colour) {
    bool is_brief = report->is_brief || *report->unreadable;
    fprintf(out, colour ? "\033[1;31mvow: %s:\033[0;1m " : "vow: %s: ", words_kind(report));
    if (is_brief)
        print_brief(out, report);
    else
        fputs(report->summary, out);
    fputs(colour ? "\033[0m\n" : "\n", out);
    text_parts_site(out, "called", report->site, false);
    if (is_brief || report->kind == FINDING_NOTICE) return;
    if (report_is_whole_process(report))
        print_whole_process(out, report);
    else if (report->kind == FINDING_LOCK_ORDER)
        render_order(out, report);
    else
        print_threads_at_fault(out, report);
    render_plan(out, report->plan);
    fputs("  in ", out);
    print_processes(out, report);
    fprintf(out, ", %s; fingerprint %s", report->program, report->fingerprint);
    if (report->count > 1) fprintf(out, "; seen %lld times", report->count);
    fputc('\n', out);
}

const char *render_string(struct arena *arena, const struct report *report) {
    struct arena_stream text;
    render_text(arena_stream_open(&text), report, false);
    return arena_stream_close(&text, arena);
}
