#include "shim/cli/output/hunt_messages.h"

#include "shim/cli/base/map.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/output/messages.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/summary.h"
#include "shim/cli/output/words.h"
#include "shim/cli/symbols/frames.h"

#include <inttypes.h>
#include <limits.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_LISTED = 10 };

void hunt_messages_clear_progress(void) {
    if (!isatty(STDERR_FILENO)) return;
    fputs("\r\033[K", stderr);
    fflush(stderr);
}

static void print_progress(const struct hunt_progress *progress, double elapsed) {
    if (progress->seeks_plan) {
        fprintf(stderr, "vow: %.0f s: looking for the delays that bring it back", elapsed);
        return;
    }
    fprintf(stderr, "vow: run %u of %u, %.0f s", progress->run, progress->runs, elapsed);
    if (progress->part) {
        fputs(": hunting in ", stderr);
        printable_word(stderr, base_name(progress->part));
    } else if (progress->first_supervisor && elapsed > progress->seconds) {
        fprintf(stderr, ": this run has no --timeout; see `vow inspect %d`",
                progress->first_supervisor);
    }
}

/* A log gets a line each time the hunt has lasted twice as long, and at least one a minute. */
void hunt_messages_progress(struct hunt_progress *progress, double now) {
    static const double FIRST = 2, RAREST = 60;
    double elapsed = now - progress->start, last = progress->last_said;
    bool is_terminal = isatty(STDERR_FILENO);
    if (!is_terminal && (elapsed < FIRST || elapsed - last < (last < RAREST ? last : RAREST)))
        return;
    progress->last_said = elapsed;
    if (is_terminal) fputs("\r\033[K", stderr);
    print_progress(progress, elapsed);
    if (!is_terminal) fputc('\n', stderr);
    fflush(stderr);
}

void hunt_messages_no_finding(uint32_t runs, const struct hunt_counts *counts,
                              const struct hunt_coverage *coverage, bool was_stopped,
                              double seconds, uint32_t seed) {
    complain("%s in %u run%s and %.1f s: %u aimed at lock orders, %u late, %u dense, %u ranked, %u "
             "at single "
             "sites (--seed %u); %" PRIu64 " delays, among %u sites",
             was_stopped ? "stopped; no finding" : "no finding", runs, runs == 1 ? "" : "s",
             seconds, counts->aimed, counts->late, counts->dense, counts->ranked, counts->single,
             seed, counts->delays, coverage->sites);
    if (coverage->runs_of_parts)
        complain("and none in %u run%s of single programs that showed promise",
                 coverage->runs_of_parts, coverage->runs_of_parts == 1 ? "" : "s");
}

static void print_place(FILE *out, const struct place *place) {
    fputs(" at ", out);
    words_short_frame(out, place);
    if (!place->callers.count) return;
    fputs(" from ", out);
    words_short_frame(out, place->callers.items[0]);
}

void hunt_messages_coverage(const struct hunt_coverage *coverage) {
    fprintf(stderr, "vow: tried %u of %u waits and %u of %u lock orders", coverage->waits_tried,
            coverage->waits, coverage->orders_tried, coverage->orders);
    if (coverage->seconds_for_rest > 0) {
        fputs("; the rest would take about ", stderr);
        words_duration(stderr, 1000 * (long long)(coverage->seconds_for_rest + 1));
    }
    fputc('\n', stderr);
    if (!coverage->has_blocks && coverage->waits && coverage->waits_tried == coverage->waits)
        fputs("  a window with no call in it needs a build with `pkg-config --cflags --libs "
              "vow-hunt`\n",
              stderr);
    FOR_EACH (place, coverage->untried) {
        fputs("  not tried: the wait", stderr);
        print_place(stderr, place);
        fputc('\n', stderr);
    }
}

static void print_part(const char *part) {
    if (!part) return;
    fputs(", in a run of ", stderr);
    printable_word(stderr, base_name(part));
    fputs(" alone", stderr);
}

void hunt_messages_found(uint32_t run, bool had_no_delays, const char *part) {
    fprintf(stderr, "vow: found %s run %u%s", part ? "after" : "in", run,
            had_no_delays ? ", with no delays" : "");
    print_part(part);
    fputc('\n', stderr);
}

void hunt_messages_unconfirmed(const hunt_candidate_list *candidates) {
    struct arena *scratch = arena_new();
    struct map seen = {0};
    size_t count = 0;
    FOR_EACH (candidate, *candidates) {
        summary_add(candidate->order);
        struct map_key fingerprint = map_text(candidate->order->fingerprint);
        if (map_get(&seen, fingerprint)) continue;
        map_put(scratch, &seen, fingerprint, candidate);
        if (++count > MOST_LISTED) continue;
        if (candidate->attempts)
            complain("unconfirmed: this order of locks could not be made to hang in %d aimed runs",
                     candidate->attempts);
        else
            complain("unconfirmed: this order of locks was not tried");
        render_order(stderr, candidate->order);
    }
    if (count > MOST_LISTED)
        complain("... and %zu more; `vow run --lock-order` shows them all", count - MOST_LISTED);
    arena_release(scratch);
}

static void print_failure(uint32_t run, int status) {
    fprintf(stderr, "vow: run %u %s %d%s", run,
            WIFSIGNALED(status) ? "died of signal" : "failed with status",
            WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status),
            run == 1 ? ", with no delays" : "");
}

void hunt_messages_failure(uint32_t run, int status) {
    print_failure(run, status);
    fputs("; that is no finding\n", stderr);
}

void hunt_messages_going_on(uint32_t run, const char *part, int status, const char *avoided) {
    hunt_messages_clear_progress();
    print_failure(run, status);
    print_part(part);
    fputs("; the hunt goes on", stderr);
    if (avoided) fprintf(stderr, ", without the delays of --shake %s", avoided);
    fputc('\n', stderr);
    fflush(stderr);
}

const char *hunt_messages_delay(struct arena *arena, const struct report *notice,
                                const struct plan_step *step) {
    static const char *const ends[PLAN_ENDS] = {
        [PLAN_OTHERS_BLOCKED] = ", until the other threads block",
        [PLAN_OTHERS_PAUSED] = ", until the other threads block or sleep",
        [PLAN_WANTED] = ", just before its wait, until another thread signals or locks"};
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    words_thread(out, notice, report_find_thread(notice, notice->thread));
    fputs(" is delayed", out);
    /* A std::thread starts in a function of the C++ library that has no name. */
    if (notice->site && !*notice->site->function && frames_is_runtime(notice->site->module))
        fputs(" at its start", out);
    else if (notice->site)
        print_place(out, notice->site);
    for (size_t i = 0; i < notice->promises.count; i++) {
        const char *name = notice->promises.items[i]->name;
        /* The address is that of one run. */
        fprintf(out, strncmp(name, "0x", 2) != 0 ? "%s`%s`" : "%sa lock",
                i ? " and " : ", holding ", name);
    }
    if (step->end)
        fputs(ends[step->end], out);
    else
        fprintf(out, ", for %u ms", step->milliseconds);
    if (!step->visit && !step->end) fputs(" on each visit", out);
    if (step->visit > 1) fprintf(out, " on visit %u", step->visit);
    return arena_stream_close(&text, arena);
}

const char *hunt_messages_command(struct arena *arena, const char *shake, bool is_self_contained,
                                  double timeout, const char *directory, char *const *arguments) {
    char here[PATH_MAX] = "";
    struct arena_stream command;
    FILE *out = arena_stream_open(&command);
    if (directory && !(getcwd(here, sizeof here) && !strcmp(here, directory))) {
        fputs("cd ", out);
        printable_word(out, directory);
        fputs(" && ", out);
    }
    fputs(is_self_contained ? "vow run --self-contained" : "vow run", out);
    if (timeout) fprintf(out, timeout < 100 ? " --timeout %.2g" : " --timeout %.0f", timeout);
    if (strcmp(shake, "none") != 0) fprintf(out, " --shake %s", shake);
    fputs(" --", out);
    for (; *arguments; arguments++) {
        fputc(' ', out);
        printable_word(out, *arguments);
    }
    return arena_stream_close(&command, arena);
}
