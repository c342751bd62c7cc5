/* The report for people. */
#include "shim/cli/decode/frames.h"
#include "shim/cli/output/fold.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/words.h"
#include "shim/shared/names.h"

#include <stdint.h>
#include <string.h>

enum { MOST_SHOWN = 100 };

/* A process with more threads than MOST_SHOWN has to fit on two screens. */
enum { CROWD_IN_FULL = 4, CROWD_IN_BRIEF = 14, CROWD_FRAMES = 6, CROWD_PROMISES = 2 };

static void print_site(FILE *out, const char *label, const json_t *site, bool with_callers) {
    if (!site) return;
    fprintf(out, "    %-10s at ", label);
    words_frame(out, site);
    if (with_callers && get_number(site, "thread"))
        fprintf(out, "  by thread %lld", get_number(site, "thread"));
    fputc('\n', out);
    EACH (caller, with_callers ? json_object_get(site, "callers") : NULL) {
        fputs("             from ", out);
        words_frame(out, caller);
        fputc('\n', out);
    }
}

/* Of a run of the libraries' frames, only the one that the program called says much. Those below
 * the program's outermost frame say nothing. */
static void print_backtrace(FILE *out, const json_t *frames, size_t most) {
    size_t end = json_array_size(frames);
    while (end && frames_is_library(json_array_get(frames, end - 1))) end--;
    for (size_t i = 0; i < (end ? end : json_array_size(frames)) && most; i++) {
        const json_t *frame = json_array_get(frames, i);
        if (end && frames_is_library(frame) && frames_is_library(json_array_get(frames, i + 1)))
            continue;
        fprintf(out, "      #%zu ", i);
        words_frame(out, frame);
        fputc('\n', out);
        most--;
    }
}

static void print_details(FILE *out, const json_t *finding, const json_t *thread,
                          size_t most_frames) {
    const json_t *wait = json_object_get(thread, "wait"), *start = json_object_get(thread, "start"),
                 *created = json_object_get(thread, "created");
    print_site(out,
               wait                               ? "waiting"
               : json_object_get(thread, "sleep") ? "sleeping"
                                                  : "now",
               words_activity_site(thread), false);
    if (words_is_whole_process(finding))
        print_site(out, "last woken", json_object_get(wait, "signalled"), true);
    print_site(out, "exited", json_object_get(thread, "exited"), false);
    EACH (job, json_object_get(thread, "jobs")) {
        fprintf(out, "    in task `%s`\n", get_text(job, "name"));
        print_site(out, "begun", json_object_get(job, "site"), false);
    }
    if (*get_text(start, "file") && !frames_is_library(start))
        print_site(out, "starts", start, false);
    if (!frames_is_library(created))
        print_site(out, "created", created, !words_is_whole_process(finding));
    print_backtrace(out, json_object_get(thread, "backtrace"), most_frames);
}

static void print_heading(FILE *out, const json_t *finding, const json_t *thread) {
    fputs("  ", out);
    words_thread(out, finding, thread);
    fputc(' ', out);
    words_activity(out, finding, thread);
}

static void print_thread(FILE *out, const json_t *finding, const json_t *thread) {
    print_heading(out, finding, thread);
    fputc('\n', out);
    print_details(out, finding, thread, SIZE_MAX);
}

static void print_at(FILE *out, const char *label, const json_t *site) {
    if (site) fputs(label, out);
    if (site) words_frame(out, site);
}

static void print_groups(FILE *out, const json_t *finding, bool crowd) {
    json_t *groups = fold_threads(finding);
    size_t left_out = 0;
    EACH (group, groups) {
        const json_t *thread = json_array_get(group, 0);
        /* The largest groups come last among the living, and are worth their line. */
        if (crowd && group_at >= CROWD_IN_BRIEF && json_array_size(group) < MOST_SHOWN) {
            left_out += json_array_size(group);
            continue;
        }
        print_heading(out, finding, thread);
        if (json_array_size(group) > 1)
            fprintf(out, "; and %zu more thread%s likewise", json_array_size(group) - 1,
                    json_array_size(group) > 2 ? "s" : "");
        bool in_full = !crowd || group_at < CROWD_IN_FULL;
        if (!in_full) print_at(out, "  at ", words_activity_site(thread));
        fputc('\n', out);
        if (in_full) print_details(out, finding, thread, crowd ? CROWD_FRAMES : SIZE_MAX);
    }
    if (left_out) fprintf(out, "  ... and %zu more threads; --json has them all\n", left_out);
    json_decref(groups);
}

/* Then it is a helper's, and says nothing without its caller. */
static bool is_shared_site(const json_t *chain, const json_t *site) {
    int steps = 0;
    EACH (step, chain) {
        const json_t *other = json_object_get(step, "site");
        steps += get_number(other, "line") == get_number(site, "line") &&
                 text_is(other, "function", get_text(site, "function"));
    }
    return steps > 1;
}

static void print_chain(FILE *out, const json_t *chain) {
    EACH (step, chain) {
        const json_t *site = json_object_get(step, "site");
        fprintf(out, "  %s%s", json_object_get(step, "detail") ? "  " : "", get_text(step, "text"));
        print_at(out, "  at ", site);
        print_at(out, "  from ",
                 json_object_get(step, "detail") || is_shared_site(chain, site)
                     ? json_array_get(json_object_get(site, "callers"), 0)
                     : NULL);
        fputc('\n', out);
    }
}

static void print_promise_title(FILE *out, const json_t *promise) {
    long long size = get_number(promise, "size");
    if (text_is(promise, "kind", "shares"))
        fprintf(out, "  shares of `%s`, where a waiter needs %s", get_text(promise, "name"),
                text_is(promise, "needs", "any")   ? "any one holder"
                : text_is(promise, "needs", "all") ? "them all"
                                                   : "them all in each round");
    else if (text_is(promise, "kind", "share"))
        fprintf(out, "  %.0lld%s of `%s`", size > 1 ? size : 0, size > 1 ? " shares" : "share",
                get_text(promise, "name"));
    else
        fprintf(out, "  %s `%s`", get_text(promise, "kind"), get_text(promise, "name"));
    if (text_is(promise, "kind", "shares") && size)
        fprintf(out, ", with %lld on offer", size);
    else if (text_is(promise, "status", "offered"))
        fputs(", on offer", out);
}

static void print_promise(FILE *out, const json_t *finding, const json_t *promise) {
    static const char *const sites[] = {"promised", "moved", "offered", "claimed", "set", "taken"};
    if (text_is(promise, "kind", "thread")) return;
    bool is_pool = text_is(promise, "kind", "pool");
    print_promise_title(out, promise);
    const json_t *owner = words_find_thread(finding, get_number(promise, "owner"));
    const json_t *job =
        json_array_get(json_object_get(owner, "jobs"), get_number(promise, "depth") - 1);
    if (owner) {
        fputs(*get_text(promise, "left")            ? ", left by "
              : text_is(promise, "kind", "promise") ? ", owned by "
                                                    : ", held by ",
              out);
        if (job) fprintf(out, "task `%s` on ", get_text(job, "name"));
        words_thread(out, finding, owner);
    }
    if (*get_text(promise, "left"))
        fprintf(out, ", which %s",
                text_is(promise, "left", "dropped")     ? "dropped it"
                : text_is(promise, "left", "job-ended") ? "ended the task that had it"
                                                        : words_fate(owner));
    if (*get_text(promise, "pool")) fprintf(out, " to pool `%s`", get_text(promise, "pool"));
    if (is_pool) fprintf(out, " of size %lld", get_number(promise, "size"));
    fputc('\n', out);
    for (size_t i = 0; i < sizeof sites / sizeof *sites; i++)
        print_site(out, is_pool ? "declared" : sites[i], json_object_get(promise, sites[i]), true);
}

static void print_edge(FILE *out, const json_t *finding, const json_t *edge) {
    fputs("  ", out);
    words_thread(out, finding, words_find_thread(finding, get_number(edge, "from")));
    if (text_is(edge, "kind", "thread"))
        fputs(" awaits the end of ", out);
    else if (text_is(edge, "kind", "shares"))
        fprintf(out, " awaits `%s` from any holder of a share, such as ", get_text(edge, "name"));
    else if (text_is(edge, "kind", "share"))
        fprintf(out, " awaits a share of `%s`, owed by ", get_text(edge, "name"));
    else
        fprintf(out, " awaits %s `%s`, %s ", get_text(edge, "kind"), get_text(edge, "name"),
                text_is(edge, "kind", "offer")     ? "which needs a worker such as"
                : text_is(edge, "kind", "promise") ? "owed by"
                                                   : "held by");
    words_thread(out, finding, words_find_thread(finding, get_number(edge, "to")));
    fputc('\n', out);
}

static void print_all(FILE *out, const json_t *finding, const char *key, size_t most,
                      void (*print)(FILE *, const json_t *, const json_t *)) {
    const json_t *items = json_object_get(finding, key);
    for (size_t i = 0; i < json_array_size(items) && i < most; i++)
        print(out, finding, json_array_get(items, i));
    if (json_array_size(items) > most)
        fprintf(out, "  ... and %zu more %s; --json has them all\n", json_array_size(items) - most,
                key);
}

/* The wait that the first chain ends in, or that its guess starts from. */
static const json_t *unowned_wait(const json_t *finding) {
    EACH (step, json_array_get(json_object_get(finding, "chains"), 0)) {
        const json_t *wait =
            json_object_get(words_find_thread(finding, get_number(step, "thread")), "wait");
        int call = words_call(wait);
        if (call < 0 || !kinds_wait_is(call, RETAKES_MUTEX | ADVISE_FUTURE | ADVISE_SEMAPHORE))
            continue;
        if (!*get_text(wait, "promise") && !*get_text(json_object_get(wait, "site"), "expression"))
            return wait;
    }
    return NULL;
}

static void print_advice(FILE *out, const json_t *wait) {
    if (!wait) return;
    const char *object = get_text(wait, "object");
    bool is_cond = kinds_wait_is(words_call(wait), RETAKES_MUTEX);
    fputs("  To have vow name the thread at fault, say who owes the wake-up:\n", out);
    if (kinds_wait_is(words_call(wait), ADVISE_FUTURE)) {
        fputs("    use vow::promise from <vow.hpp>, and vow_move(promise.id())\n", out);
        return;
    }
    const char *name = is_cond ? "flag" : *object == '0' ? "semaphore" : object;
    fprintf(out, "    vow_new(&%s);  where the work is set up\n", name);
    fprintf(out, "    vow_move(&%s); before creating the thread that will do it\n", name);
    if (is_cond)
        fputs("    vow_get(&flag);  before the wait, and vow_set(&flag); before the signal\n", out);
}

static void print_whole_process(FILE *out, const json_t *finding) {
    bool crowd = json_array_size(json_object_get(finding, "threads")) > MOST_SHOWN;
    /* A chain of one thread would only repeat that thread's entry. */
    EACH (chain, json_object_get(finding, "chains"))
        if (json_array_size(chain) > 1 && !(crowd && chain_at > 1)) {
            print_chain(out, chain);
            fputc('\n', out);
        }
    EACH (note, json_object_get(finding, "notes"))
        fprintf(out, "  note: %s\n", json_is_string(note) ? json_string_value(note) : "");
    print_groups(out, finding, crowd);
    print_all(out, finding, "promises", crowd ? CROWD_PROMISES : MOST_SHOWN, print_promise);
    if (text_is(finding, "kind", "stall")) print_advice(out, unowned_wait(finding));
}

/* The threads and the locks that they held come in the same order. */
void render_order(FILE *out, const json_t *finding) {
    EACH (thread, json_object_get(finding, "threads")) {
        const json_t *wait = json_object_get(thread, "wait"),
                     *held = json_array_get(json_object_get(finding, "promises"), thread_at);
        fputs("  ", out);
        words_thread(out, finding, thread);
        fprintf(out, " takes `%s` while it holds %s `%s`\n", get_text(wait, "object"),
                get_text(held, "kind"), get_text(held, "name"));
        print_site(out, "first", json_object_get(held, "taken"), true);
        print_site(out, "then", json_object_get(wait, "site"), true);
    }
}

void render_plan(FILE *out, const json_t *plan) {
    if (!plan) return;
    fputs(json_array_size(json_object_get(plan, "delays")) ? "  It happens when:\n" : "", out);
    EACH (delay, json_object_get(plan, "delays"))
        fprintf(out, "    %s\n", json_is_string(delay) ? json_string_value(delay) : "");
    fprintf(out, "  This brought it back in %lld of %lld runs:\n    %s\n",
            get_number(plan, "repeated"), get_number(plan, "tried"), get_text(plan, "command"));
}

static void print_processes(FILE *out, const json_t *finding) {
    enum { MOST_PIDS = 8 };
    const json_t *others = json_object_get(finding, "other_pids");
    fprintf(out, "process %lld", get_number(finding, "pid"));
    EACH (pid, others)
        if (pid_at < MOST_PIDS) fprintf(out, ", %lld", json_integer_value(pid));
    if (json_array_size(others) > MOST_PIDS)
        fprintf(out, " and %zu more", json_array_size(others) - MOST_PIDS);
}

/* One line, for a process that only waits for another, or cannot be read. */
static void print_brief(FILE *out, const json_t *finding) {
    print_processes(out, finding);
    fprintf(out, " (%s) ", base_name(get_text(finding, "program")));
    if (*get_text(finding, "unreadable"))
        fprintf(out, "cannot be read: %s", get_text(finding, "unreadable"));
    else
        words_activity(out, finding, json_array_get(json_object_get(finding, "threads"), 0));
}

void render_text(FILE *out, const json_t *finding, bool colour) {
    bool brief = json_object_get(finding, "brief") || json_object_get(finding, "unreadable");
    fprintf(out, colour ? "\033[1;31mvow: %s:\033[0;1m " : "vow: %s: ",
            text_is(finding, "cause", "inspected") ? "inspect" : get_text(finding, "kind"));
    if (brief)
        print_brief(out, finding);
    else
        fputs(get_text(finding, "summary"), out);
    fputs(colour ? "\033[0m\n" : "\n", out);
    print_site(out, "called", json_object_get(finding, "site"), false);
    if (brief || text_is(finding, "kind", "notice")) return;
    if (words_is_whole_process(finding)) {
        print_whole_process(out, finding);
    } else if (text_is(finding, "kind", "lock-order")) {
        render_order(out, finding);
    } else {
        print_all(out, finding, "edges", MOST_SHOWN, print_edge);
        print_all(out, finding, "promises", MOST_SHOWN, print_promise);
        print_all(out, finding, "threads", MOST_SHOWN, print_thread);
    }
    render_plan(out, json_object_get(finding, "plan"));
    fputs("  in ", out);
    print_processes(out, finding);
    fprintf(out, ", %s; fingerprint %s", get_text(finding, "program"),
            get_text(finding, "fingerprint"));
    if (get_number(finding, "count") > 1)
        fprintf(out, "; seen %lld times", get_number(finding, "count"));
    fputc('\n', out);
}

char *render_string(const json_t *finding) {
    char *text = NULL;
    size_t size;
    FILE *out = open_memstream(&text, &size);
    if (!out) return NULL;
    render_text(out, finding, false);
    fclose(out);
    return text;
}
