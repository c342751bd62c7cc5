/* The report for people: an opening, a blank line, the details, and a closing line. */
#include "shim/cli/output/advice.h"
#include "shim/cli/output/opening.h"
#include "shim/cli/output/process_text.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/text_parts.h"
#include "shim/cli/output/words.h"

enum { MOST_SHOWN = 20, MOST_FRAMES = 16, MOST_TESTS = 10, MOST_DELAYS = 8, EDGES_IN_OPENING = 2 };

static void print_threads_at_fault(FILE *out, const struct report *report, bool is_verbose) {
    size_t most = is_verbose ? SIZE_MAX : MOST_SHOWN;
    text_parts_site(out, "called", report->site, false);
    for (size_t i = 0;
         report->edges.count > EDGES_IN_OPENING && i < report->edges.count && i < most; i++)
        text_parts_edge(out, report, report->edges.items[i]);
    text_parts_rest(out, report->edges.count, most, "edges");
    text_parts_promises(out, report, most);
    for (size_t i = 0; i < report->threads.count && i < most; i++) {
        text_parts_heading(out, report, report->threads.items[i]);
        fputc('\n', out);
        text_parts_details(out, report, report->threads.items[i],
                           is_verbose ? SIZE_MAX : MOST_FRAMES);
    }
    text_parts_rest(out, report->threads.count, most, "threads");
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
    if (!plan->repeated) {
        fprintf(out, "  No plan brought it back; the last one had %lld run%s:\n    %s\n",
                plan->tried, plan->tried == 1 ? "" : "s", plan->command);
        return;
    }
    if (plan->delays.count) fputs("  It happens when:\n", out);
    for (size_t i = 0; i < plan->delays.count && i < MOST_DELAYS; i++)
        fprintf(out, "    %s\n", plan->delays.items[i]);
    if (plan->delays.count > MOST_DELAYS)
        fprintf(out, "    ... and %zu more delays\n", plan->delays.count - MOST_DELAYS);
    fprintf(out, "  This brought it back in %lld of %lld runs:\n    %s\n", plan->repeated,
            plan->tried, plan->command);
}

static void print_processes(FILE *out, const struct report *report) {
    enum { MOST_PIDS = 8 };
    fprintf(out, "process %lld", report->pid);
    for (size_t i = 0; i < report->other_pids.count && i < MOST_PIDS; i++)
        fprintf(out, ", %lld", report->other_pids.items[i]->id);
    if (report->other_pids.count > MOST_PIDS)
        fprintf(out, " and %zu more", report->other_pids.count - MOST_PIDS);
}

static void print_origin(FILE *out, const struct report *report, bool is_verbose) {
    size_t most = is_verbose ? SIZE_MAX : MOST_TESTS;
    for (size_t i = 0; i < report->tests.count && i < most; i++) {
        fputs("  in ", out);
        words_test(out, report->tests.items[i]);
        fputc('\n', out);
    }
    text_parts_rest(out, report->tests.count, most, "tests");
    fputs("  in ", out);
    print_processes(out, report);
    fprintf(out, ", %s; fingerprint %s", report->program, report->fingerprint);
    if (report->count > 1) fprintf(out, "; seen %lld times", report->count);
    fputc('\n', out);
}

static void print_notice(FILE *out, const struct report *report, bool colour) {
    fprintf(out, colour ? "\033[1;31mvow: %s:\033[0;1m %s\033[0m\n" : "vow: %s: %s\n",
            words_kind(report), report->summary);
    text_parts_site(out, "called", report->site, false);
}

void render_text(FILE *out, const struct report *report, struct text_style style) {
    if (report->kind == FINDING_NOTICE) {
        print_notice(out, report, style.colour);
        return;
    }
    struct arena *scratch = arena_new();
    cast_list cast = cast_of(scratch, report);
    opening_print(out, report, &cast, style.colour);
    fputc('\n', out);
    if (report_is_whole_process(report))
        process_text_print(out, report, &cast, style.is_verbose);
    else if (report->kind == FINDING_LOCK_ORDER)
        render_order(out, report);
    else
        print_threads_at_fault(out, report, style.is_verbose);
    advice_print(out, report);
    print_origin(out, report, style.is_verbose);
    render_plan(out, report->plan);
    fprintf(out, style.colour ? "\033[1mSUMMARY (vow): %s\033[0m\n" : "SUMMARY (vow): %s\n",
            opening_in_short(scratch, report));
    arena_release(scratch);
}

/* Earlier releases saved a report for each process, also for one that only waited for another. */
bool render_is_aside(const struct report *report, const report_list *reports) {
    FOR_EACH (other, *reports)
        if (report->is_background ? other->kind != FINDING_TIMEOUT
                                  : report->is_brief && !other->is_brief)
            return true;
    return false;
}

const char *render_string(struct arena *arena, const struct report *report) {
    struct arena_stream text;
    render_text(arena_stream_open(&text), report, (struct text_style){0});
    return arena_stream_close(&text, arena);
}
