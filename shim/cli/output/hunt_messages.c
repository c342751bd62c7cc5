#include "shim/cli/output/hunt_messages.h"

#include "shim/cli/base/map.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/output/messages.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/summary.h"
#include "shim/cli/output/words.h"

#include <inttypes.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_LISTED = 10 };

void hunt_messages_clear_progress(void) {
    if (!isatty(STDERR_FILENO)) return;
    fputs("\r\033[K", stderr);
    fflush(stderr);
}

void hunt_messages_progress(uint32_t run, uint32_t runs, double seconds, const struct plan *plan) {
    if (!isatty(STDERR_FILENO)) return;
    fprintf(stderr, "\r\033[Kvow: run %u of %u, %.0f s: %s", run, runs, seconds,
            !plan          ? "cutting the delays down"
            : plan->seeded ? "seeded delays"
            : plan->count  ? "aimed delays"
                           : "no delays");
    fflush(stderr);
}

void hunt_messages_no_finding(const struct hunt_counts *counts, bool was_stopped, double seconds,
                              uint32_t seed, uint32_t sites) {
    complain("%s in %u run%s and %.1f s: %u aimed at lock orders, %u at single sites, %u seeded "
             "(--seed %u); %" PRIu64 " delays, among %u sites",
             was_stopped ? "stopped; no finding" : "no finding", counts->runs,
             counts->runs == 1 ? "" : "s", seconds, counts->aimed, counts->single, counts->seeded,
             seed, counts->delays, sites);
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
        complain("unconfirmed: this order of locks could not be made to hang in %d aimed runs",
                 candidate->attempts);
        render_order(stderr, candidate->order);
    }
    if (count > MOST_LISTED)
        complain("... and %zu more; `vow run --lock-order` shows them all", count - MOST_LISTED);
    arena_release(scratch);
}

void hunt_messages_failure(uint32_t run, int status) {
    complain("run %u %s %d%s; that is no finding", run,
             WIFSIGNALED(status) ? "died of signal" : "failed with status",
             WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status),
             run == 1 ? ", with no delays" : "");
}

const char *hunt_messages_delay(struct arena *arena, const struct report *notice,
                                const struct plan_step *step) {
    struct arena_stream text;
    FILE *out = arena_stream_open(&text);
    words_thread(out, notice, report_find_thread(notice, notice->thread));
    fputs(" is delayed", out);
    words_frame_after(out, " at ", notice->site);
    words_frame_after(out, " from ", notice->site ? LIST_AT(notice->site->callers, 0) : NULL);
    for (size_t i = 0; i < notice->promises.count; i++)
        fprintf(out, "%s`%s`", i ? " and " : ", holding ", notice->promises.items[i]->name);
    fprintf(out, ", for %u ms", step->milliseconds);
    if (!step->visit) fputs(" on each visit", out);
    if (step->visit > 1) fprintf(out, " on visit %u", step->visit);
    return arena_stream_close(&text, arena);
}

const char *hunt_messages_command(struct arena *arena, const char *shake, bool is_self_contained,
                                  char *const *arguments) {
    struct arena_stream command;
    FILE *out = arena_stream_open(&command);
    fputs(is_self_contained ? "vow run --self-contained" : "vow run", out);
    if (strcmp(shake, "none") != 0) fprintf(out, " --shake %s", shake);
    fputs(" --", out);
    for (; *arguments; arguments++) {
        fputc(' ', out);
        printable_word(out, *arguments);
    }
    return arena_stream_close(&command, arena);
}
