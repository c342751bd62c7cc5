#include "shim/cli/output/process_text.h"

#include "shim/cli/base/map.h"
#include "shim/cli/output/fingerprint.h"
#include "shim/cli/output/focus.h"
#include "shim/cli/output/fold.h"
#include "shim/cli/output/text_parts.h"
#include "shim/cli/output/words.h"

/* So that a browser fits on two screens. */
enum { IN_FULL = 4, FRAMES = 10, GROUPS = 10, GROUPS_OF_ANOTHER = 2, PROMISES = 4, PROCESSES = 8 };

struct printer {
    FILE *out;
    struct arena *scratch;
    const cast_list *cast;
    bool is_verbose;
    size_t in_full;  /* so many more threads may get their details */
    size_t left_out; /* threads */
};

/* If several steps share a line, it is in a helper, so its caller is printed too. */
static bool is_shared_site(const struct report_chain *chain, const struct place *site) {
    int steps = 0;
    FOR_EACH (step, chain->steps)
        steps += step->site && step->site->line == site->line &&
                 !strcmp(step->site->function, site->function);
    return steps > 1;
}

static void print_chain(FILE *out, const struct report_chain *chain) {
    /* A chain of one thread would only repeat that thread's entry. */
    if (chain->steps.count < 2) return;
    FOR_EACH (step, chain->steps) {
        fprintf(out, "  %s%s", step->is_detail ? "  " : "", step->text);
        words_frame_after(out, "  at ", step->site);
        if (step->site && (step->is_detail || is_shared_site(chain, step->site)))
            words_frame_after(out, "  from ", LIST_AT(step->site->callers, 0));
        fputc('\n', out);
    }
    fputc('\n', out);
}

static void print_group(struct printer *printer, const struct report *process,
                        const struct thread_group *group, bool in_full) {
    FILE *out = printer->out;
    const struct report_thread *thread = group->shown;
    size_t others = group->threads.count - 1;
    text_parts_heading(out, process, thread);
    if (others) fprintf(out, "; and %zu more thread%s likewise", others, others > 1 ? "s" : "");
    struct place *site = in_full ? NULL : focus_place_of(thread);
    if (site) {
        struct calls calls = focus_calls(printer->scratch, process, thread, site);
        words_frame_after(out, "  at ", site);
        words_frame_after(out, "  from ",
                          LIST_AT(calls.frames, calls.first_own ? calls.first_own : 1));
    }
    fputc('\n', out);
    if (in_full) text_parts_details(out, process, thread, FRAMES);
}

/* The largest groups come last among the living, and are worth their line. */
static void print_groups(struct printer *printer, const struct report *process, size_t most) {
    enum { CROWD = 100 };
    thread_group_list groups = fold_threads(printer->scratch, process);
    for (int featured = 1; featured >= 0; featured--)
        FOR_EACH (group, groups) {
            if (cast_features(printer->cast, group->shown) != featured) continue;
            bool in_full =
                printer->in_full && (featured || (most == GROUPS && groups.count <= IN_FULL));
            printer->in_full -= in_full;
            if (featured || group->threads.count >= CROWD || (most && most--))
                print_group(printer, process, group, in_full);
            else
                printer->left_out += group->threads.count;
        }
}

static void print_process(struct printer *printer, const struct report *process,
                          size_t most_groups) {
    FILE *out = printer->out;
    if (*process->unreadable) fprintf(out, "  it cannot be read: %s\n", process->unreadable);
    FOR_EACH (note, process->notes) fprintf(out, "  note: %s\n", note);
    if (!printer->is_verbose) print_groups(printer, process, most_groups);
    for (size_t i = 0; printer->is_verbose && i < process->threads.count; i++) {
        text_parts_heading(out, process, process->threads.items[i]);
        fputc('\n', out);
        text_parts_details(out, process, process->threads.items[i], SIZE_MAX);
    }
    text_parts_promises(out, process, printer->is_verbose ? SIZE_MAX : PROMISES);
}

static bool is_featured(const cast_list *cast, const struct report *process) {
    FOR_EACH (member, *cast)
        if (member->process == process && !member->is_extra) return true;
    return false;
}

/* Processes whose threads are all in the same places are shown once. */
static void print_others(struct printer *printer, const struct report *report) {
    struct kind {
        const struct report *first;
        size_t more;
    };
    LIST(struct kind) kinds = {0};
    struct map by_state = {0};
    FOR_EACH (other, report->processes) {
        bool stands_alone =
            printer->is_verbose || other->kind < 0 || is_featured(printer->cast, other);
        struct map_key key =
            map_text(stands_alone ? "" : fingerprint_of(other, FINGERPRINT_BY_LINE));
        struct kind *kind = stands_alone ? NULL : map_get(&by_state, key);
        if (kind)
            kind->more++;
        else
            LIST_ADD(printer->scratch, kinds,
                     map_put(printer->scratch, &by_state, key,
                             ARENA_NEW(printer->scratch, struct kind, other, 0)));
    }
    size_t room = printer->is_verbose ? SIZE_MAX : PROCESSES;
    FOR_EACH (kind, kinds) {
        const struct report *other = kind->first;
        if (!is_featured(printer->cast, other) && !(room && room--)) {
            printer->left_out += other->threads.count * (kind->more + 1);
            continue;
        }
        fprintf(printer->out, "  process %lld, %s", other->pid, other->program);
        if (kind->more) fprintf(printer->out, ", and %zu more likewise", kind->more);
        fputs(":\n", printer->out);
        for (size_t i = 0; printer->is_verbose && i < other->chains.count; i++)
            print_chain(printer->out, other->chains.items[i]);
        print_process(printer, other, other->is_brief ? 1 : GROUPS_OF_ANOTHER);
    }
}

void process_text_print(FILE *out, const struct report *report, const cast_list *cast,
                        bool is_verbose) {
    struct printer printer = {out, arena_new(), cast, is_verbose, IN_FULL, 0};
    for (size_t i = 0; i < report->chains.count && (is_verbose || report->other_pids.count > 1);
         i++)
        print_chain(out, report->chains.items[i]);
    if (report->processes.count)
        fprintf(out, "  process %lld, %s:\n", report->pid, report->program);
    print_process(&printer, report, GROUPS);
    print_others(&printer, report);
    if (printer.left_out)
        fprintf(out, "  ... and %zu more threads; --verbose shows them all\n", printer.left_out);
    arena_release(printer.scratch);
}
