/* The report for people. */
#include "shim/cli/decode/symbols.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/summary.h"
#include "shim/shared/names.h"

#include <string.h>

enum { MOST_SHOWN = 100 };

static void print_frame(FILE *out, const json_t *frame) {
    if (*get_text(frame, "function")) fprintf(out, "%s ", get_text(frame, "function"));
    if (*get_text(frame, "file"))
        fprintf(out, "%s:%lld", get_text(frame, "file"), get_number(frame, "line"));
    else
        fprintf(out, "%s+%s", base_name(get_text(frame, "module")), get_text(frame, "offset"));
}

static void print_site(FILE *out, const char *label, const json_t *site, bool with_callers) {
    if (!site) return;
    fprintf(out, "    %-10s at ", label);
    print_frame(out, site);
    if (with_callers && get_number(site, "thread"))
        fprintf(out, "  by thread %lld", get_number(site, "thread"));
    fputc('\n', out);
    EACH (caller, with_callers ? json_object_get(site, "callers") : NULL) {
        fputs("             from ", out);
        print_frame(out, caller);
        fputc('\n', out);
    }
}

/* The wait's row in the table of calls, or -1. */
static int call_of(const json_t *wait) {
    return names_find(&names_of_calls, get_text(wait, "call"));
}

static void print_wait(FILE *out, const json_t *finding, const json_t *wait) {
    const char *promise = get_text(wait, "promise");
    fprintf(out, " waits in %s%s", get_text(wait, "call"),
            json_is_true(json_object_get(wait, "timed")) ? " (timed)" : "");
    if (call_of(wait) < 0 || kinds_holders(call_of(wait)) != KIND_BIT(PROMISE_THREAD))
        fprintf(out, " for `%s`", *promise ? promise : get_text(wait, "object"));
    if (*get_text(wait, "mutex")) fprintf(out, ", then needs `%s` back", get_text(wait, "mutex"));
    fputc('\n', out);
    print_site(out, "waiting", json_object_get(wait, "site"), false);
    if (text_is(finding, "kind", "stall") || text_is(finding, "kind", "timeout"))
        print_site(out, "last woken", json_object_get(wait, "signalled"), true);
}

static void print_thread(FILE *out, const json_t *finding, const json_t *thread) {
    const json_t *wait = json_object_get(thread, "wait"), *start = json_object_get(thread, "start");
    const json_t *frames = json_object_get(thread, "backtrace");
    fputs("  ", out);
    summary_print_thread(out, finding, thread);
    if (wait)
        print_wait(out, finding, wait);
    else if (text_is(thread, "fate", "alive"))
        fputs(" is running\n", out);
    else
        fprintf(out, " %s%s\n", summary_fate(thread),
                text_is(thread, "role", "ended") ? " earlier" : "");
    print_site(out, "exited", json_object_get(thread, "exited"), false);
    EACH (job, json_object_get(thread, "jobs")) {
        fprintf(out, "    in task `%s`\n", get_text(job, "name"));
        print_site(out, "begun", json_object_get(job, "site"), false);
    }
    if (*get_text(start, "file")) print_site(out, "starts", start, false);
    const json_t *created = json_object_get(thread, "created");
    if (!symbols_is_library_frame(created)) print_site(out, "created", created, true);
    size_t shown = json_array_size(frames);
    while (shown > 1 && symbols_is_library_frame(json_array_get(frames, shown - 1))) shown--;
    for (size_t i = 0; i < shown; i++) {
        fprintf(out, "      #%zu ", i);
        print_frame(out, json_array_get(frames, i));
        fputc('\n', out);
    }
}

static void print_promise(FILE *out, const json_t *finding, const json_t *promise) {
    static const char *const sites[] = {"promised", "moved", "offered", "set", "taken"};
    if (text_is(promise, "kind", "thread")) return;
    bool is_pool = text_is(promise, "kind", "pool");
    fprintf(out, "  %s `%s`", get_text(promise, "kind"), get_text(promise, "name"));
    const json_t *owner = summary_thread(finding, get_number(promise, "owner"));
    const json_t *job =
        json_array_get(json_object_get(owner, "jobs"), get_number(promise, "depth") - 1);
    if (owner) {
        fputs(text_is(promise, "kind", "promise") ? ", owned by " : ", held by ", out);
        if (job) fprintf(out, "task `%s` on ", get_text(job, "name"));
        summary_print_thread(out, finding, owner);
    }
    if (text_is(promise, "status", "offered")) fputs(", on offer", out);
    if (*get_text(promise, "pool")) fprintf(out, " to pool `%s`", get_text(promise, "pool"));
    if (is_pool) fprintf(out, " of size %lld", get_number(promise, "size"));
    fputc('\n', out);
    for (size_t i = 0; i < sizeof sites / sizeof *sites; i++)
        print_site(out, is_pool ? "declared" : sites[i], json_object_get(promise, sites[i]), true);
}

static void print_edge(FILE *out, const json_t *finding, const json_t *edge) {
    fputs("  ", out);
    summary_print_thread(out, finding, summary_thread(finding, get_number(edge, "from")));
    if (text_is(edge, "kind", "thread"))
        fputs(" awaits the end of ", out);
    else
        fprintf(out, " awaits %s `%s`, %s ", get_text(edge, "kind"), get_text(edge, "name"),
                text_is(edge, "kind", "offer") ? "which needs a worker such as" : "owed by");
    summary_print_thread(out, finding, summary_thread(finding, get_number(edge, "to")));
    fputc('\n', out);
}

static void print_all(FILE *out, const json_t *finding, const char *key,
                      void (*print)(FILE *, const json_t *, const json_t *)) {
    const json_t *items = json_object_get(finding, key);
    for (size_t i = 0; i < json_array_size(items) && i < MOST_SHOWN; i++)
        print(out, finding, json_array_get(items, i));
    if (json_array_size(items) > MOST_SHOWN)
        fprintf(out, "  ... and %zu more %s; --json has them all\n",
                json_array_size(items) - MOST_SHOWN, key);
}

static void print_advice(FILE *out, const json_t *finding) {
    EACH (thread, json_object_get(finding, "threads")) {
        const json_t *wait = json_object_get(thread, "wait");
        const char *object = get_text(wait, "object");
        int call = call_of(wait);
        if (*get_text(wait, "promise") || call < 0 ||
            !kinds_wait_is(call, RETAKES_MUTEX | ADVISE_FUTURE | ADVISE_SEMAPHORE))
            continue;
        bool is_cond = kinds_wait_is(call, RETAKES_MUTEX),
             is_future = kinds_wait_is(call, ADVISE_FUTURE);
        fputs("  To have vow name the thread at fault, say who owes the wake-up:\n", out);
        if (is_future) {
            fputs("    use vow::promise from <vow.hpp>, and vow_move(promise.id())\n", out);
            return;
        }
        const char *name = is_cond ? "flag" : *object == '0' ? "semaphore" : object;
        fprintf(out, "    vow_new(&%s);  where the work is set up\n", name);
        fprintf(out, "    vow_move(&%s); before creating the thread that will do it\n", name);
        if (is_cond)
            fputs("    vow_get(&flag);  before the wait, and vow_set(&flag); before the signal\n",
                  out);
        return;
    }
}

void render_text(FILE *out, const json_t *finding, bool colour) {
    fprintf(out, colour ? "\033[1;31mvow: %s:\033[0;1m %s\033[0m\n" : "vow: %s: %s\n",
            get_text(finding, "kind"), get_text(finding, "summary"));
    print_site(out, "called", json_object_get(finding, "site"), false);
    if (text_is(finding, "kind", "notice")) return;
    print_all(out, finding, "edges", print_edge);
    print_all(out, finding, "promises", print_promise);
    print_all(out, finding, "threads", print_thread);
    if (text_is(finding, "kind", "stall")) print_advice(out, finding);
    fprintf(out, "  in process %lld, %s; fingerprint %s", get_number(finding, "pid"),
            get_text(finding, "program"), get_text(finding, "fingerprint"));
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
