#include "shim/cli/output/chain.h"

#include "core/model/kinds.h"
#include "shim/cli/decode/frames.h"
#include "shim/cli/output/words.h"

#include <stdlib.h>
#include <string.h>

enum { MOST_CHAINS = 3, FIRST_STEPS = 3, LAST_STEPS = 5 };

/* A thread. Only the edge that starts its longest chain is followed. */
struct node {
    json_t *finding, *thread, *edges;
    const json_t *edge;
    struct node *next, *end; /* `next` is null if `edge` leads out of sight */
    int length;              /* in edges */
    enum { UNSEEN, OPEN, DONE } visit;
    const struct node *printed_for;
    bool chosen; /* a chain that ends here has been made */
};

struct graph {
    struct node *nodes;
    size_t count;
    json_t *index; /* of the nodes, by "PID NUMBER" and by "0 TID" */
};

static struct node *find(const struct graph *graph, long long first, long long second) {
    char key[48];
    snprintf(key, sizeof key, "%lld %lld", first, second);
    const json_t *found = json_object_get(graph->index, key);
    return found ? &graph->nodes[json_integer_value(found)] : NULL;
}

static void enter(struct graph *graph, long long first, long long second) {
    char key[48];
    snprintf(key, sizeof key, "%lld %lld", first, second);
    if (!json_object_get(graph->index, key))
        put(graph->index, key, json_integer((json_int_t)graph->count));
}

/* Number 0 stands for a process's first thread, and process 0 for any. */
static bool gather(struct graph *graph, json_t *findings) {
    size_t room = 1;
    EACH (finding, findings) room += json_array_size(json_object_get(finding, "threads"));
    *graph = (struct graph){calloc(room, sizeof *graph->nodes), 0, json_object()};
    EACH (finding, graph->nodes ? findings : NULL)
        EACH (thread, json_object_get(finding, "threads")) {
            enter(graph, get_number(finding, "pid"), get_number(thread, "number"));
            if (text_is(thread, "fate", "alive")) enter(graph, get_number(finding, "pid"), 0);
            if (text_is(thread, "fate", "alive")) enter(graph, 0, get_number(thread, "tid"));
            graph->nodes[graph->count++] =
                (struct node){.finding = finding, .thread = thread, .edges = json_array()};
        }
    return graph->nodes;
}

static struct node *target_of(const struct graph *graph, const json_t *finding,
                              const json_t *edge) {
    if (json_object_get(edge, "tid")) return find(graph, 0, get_number(edge, "tid"));
    return find(graph, get_number(json_object_get(edge, "pid") ? edge : finding, "pid"),
                get_number(edge, "to"));
}

/* A wait with no owner gets a guess: the thread that last woke it. */
static void add_edges(struct graph *graph, json_t *finding) {
    long long pid = get_number(finding, "pid");
    EACH (edge, json_object_get(finding, "edges")) {
        struct node *from = find(graph, pid, get_number(edge, "from")),
                    *to = target_of(graph, finding, edge);
        if (to && to->finding != finding)
            json_object_set(edge, "pid", json_object_get(to->finding, "pid"));
        if (to) json_object_set(edge, "to", json_object_get(to->thread, "number"));
        if (from) json_array_append(from->edges, edge);
    }
    EACH (thread, json_object_get(finding, "threads")) {
        json_t *wait = json_object_get(thread, "wait");
        long long own = get_number(thread, "number"),
                  waker = get_number(json_object_get(wait, "signalled"), "thread");
        struct node *node = find(graph, pid, own);
        if (!node || !waker || waker == own || json_array_size(node->edges) ||
            !find(graph, pid, waker))
            continue;
        json_array_append(node->edges,
                          append(finding, "edges",
                                 json_pack("{sIsIssss}", "from", own, "to", waker, "kind",
                                           "last-woken", "name", get_text(wait, "object"))));
    }
}

/* A guess only counts for the end of a chain, so that a crowd of idle workers does not start one.
 */
static void measure(const struct graph *graph, struct node *node) {
    node->visit = OPEN;
    node->end = node;
    EACH (edge, node->edges) {
        struct node *to = target_of(graph, node->finding, edge);
        bool guess = text_is(edge, "kind", "last-woken");
        if (to && to->visit == UNSEEN && !guess) measure(graph, to);
        bool goes_on = to && to->visit == DONE && !guess;
        int length = !guess + (goes_on ? to->length : 0);
        if (node->edge && length <= node->length) continue;
        *node = (struct node){
            node->finding, node->thread, node->edges, edge, to, goes_on ? to->end : node,
            length,        OPEN,         NULL,        0};
    }
    node->visit = DONE;
}

static bool has_source(const struct node *node) {
    const json_t *site = words_activity_site(node->thread);
    return *get_text(site, "file") && !frames_is_library(site);
}

/* A shell or a make. */
static bool is_launcher(const struct node *node) {
    return node->next && node->next->finding != node->finding &&
           json_array_size(json_object_get(node->finding, "threads")) == 1 && !has_source(node);
}

static void add_step(json_t *chain, const struct node *node, json_t *text, json_t *site,
                     bool detail) {
    json_t *step = json_pack("{sOsOso}", "pid", json_object_get(node->finding, "pid"), "thread",
                             json_object_get(node->thread, "number"), "text", text);
    json_object_set(step, "site", site);
    if (detail) put(step, "detail", json_true());
    json_array_append_new(chain, step);
}

/* The line between two threads. A sleep's own words have said who is at its other end. */
static void add_link(json_t *chain, const struct node *node, const char *whom) {
    const json_t *edge = node->edge, *wait = json_object_get(node->thread, "wait");
    json_t *site = NULL;
    EACH (promise, json_object_get(node->finding, "promises"))
        if (!site && text_is(promise, "address", get_text(edge, "address")) &&
            (get_number(promise, "owner") == get_number(edge, "to") ||
             text_is(edge, "kind", "offer")))
            site =
                json_object_get(promise, json_object_get(promise, "taken") ? "taken" : "promised");
    const char *name = get_text(edge, "name");
    json_t *text =
        text_is(edge, "kind", "last-woken")
            ? json_sprintf("`%s` was last signalled %s this wait began, by %s", name,
                           text_is(wait, "woken", "before") ? "before" : "after", whom)
        : text_is(edge, "kind", "thread") ? json_sprintf("it awaits the end of %s", whom)
        : text_is(edge, "kind", "share") ? json_sprintf("a share of `%s` is owed by %s", name, whom)
        : text_is(edge, "kind", "promise") ? json_sprintf("`%s` is owed by %s", name, whom)
        : text_is(edge, "kind", "offer")
            ? json_sprintf("`%s` needs a worker such as %s", name, whom)
        : json_object_get(edge, "address") ? json_sprintf("`%s` is held by %s", name, whom)
                                           : NULL;
    if (text)
        add_step(chain, node, text,
                 text_is(edge, "kind", "last-woken") ? json_object_get(wait, "signalled") : site,
                 true);
}

static json_t *who_is(const struct node *node, bool with_process) {
    json_t *thread = json_printed(words_thread, node->finding, node->thread);
    if (!with_process) return thread;
    json_t *whole = json_sprintf("%s of process %lld (%s)", json_string_value(thread),
                                 get_number(node->finding, "pid"),
                                 base_name(get_text(node->finding, "program")));
    json_decref(thread);
    return whole;
}

static void add_thread(json_t *chain, const struct node *node, bool with_process) {
    json_t *who = who_is(node, with_process),
           *does = json_printed(words_activity, node->finding, node->thread);
    add_step(chain, node, json_sprintf("%s %s", json_string_value(who), json_string_value(does)),
             words_activity_site(node->thread), false);
    json_decref(who);
    json_decref(does);
}

static void add_dead_end(json_t *chain, const struct node *node) {
    json_t *wait = json_object_get(node->thread, "wait"),
           *signalled = json_object_get(wait, "signalled");
    int call = words_call(wait);
    if (signalled)
        add_step(chain, node,
                 json_sprintf("`%s` was last signalled %s this wait began, by thread %lld",
                              get_text(wait, "object"),
                              text_is(wait, "woken", "before") ? "before" : "after",
                              get_number(signalled, "thread")),
                 signalled, true);
    else if (call >= 0 && kinds_wait_is(call, RETAKES_MUTEX | ADVISE_SEMAPHORE))
        add_step(chain, node,
                 json_sprintf("vow has no record of any wake-up on `%s`", get_text(wait, "object")),
                 NULL, true);
}

static struct node *past_launchers(struct node *node) {
    while (is_launcher(node) && node->end != node) node = node->next;
    return node;
}

static json_t *chain_from(struct node *first) {
    json_t *chain = json_array();
    bool crosses = first->finding != first->end->finding ||
                   (first->end->next && first->end->next->finding != first->finding);
    int skipped = first->length + 1 - FIRST_STEPS - LAST_STEPS, step = 0;
    for (struct node *node = first; node && node->printed_for != first; node = node->next, step++) {
        node->printed_for = first;
        if (step == FIRST_STEPS && skipped > 1)
            add_step(chain, node, json_sprintf("... and so on, through %d more threads", skipped),
                     NULL, false);
        if (step >= FIRST_STEPS && step < FIRST_STEPS + skipped && skipped > 1) continue;
        add_thread(chain, node, crosses);
        if (!node->edge) add_dead_end(chain, node);
        json_t *whom = node->next ? who_is(node->next, crosses)
                                  : json_sprintf("tid %lld", get_number(node->edge, "tid"));
        if (node->edge) add_link(chain, node, json_string_value(whom));
        json_decref(whom);
        if (step > first->length + FIRST_STEPS) break; /* guesses may lead on and on */
    }
    return chain;
}

/* The longest chain counts most; then one from a main thread; then one that ends in the program's
 * source. */
static int score_of(struct node *node) {
    bool is_main = get_number(node->thread, "number") == 1,
         lives = text_is(node->thread, "fate", "alive");

    return !lives || !(node->length || is_main)
               ? 0
               : 4 * past_launchers(node)->length + 2 * is_main + has_source(node->end) + 1;
}

/* Returns how much the finding has to say. */
static int add_chains(const struct graph *graph, json_t *finding) {
    int first_score = 0;
    put(finding, "chains", json_array());
    for (int count = 0; count < MOST_CHAINS; count++) {
        struct node *best = NULL;
        int best_score = 0;
        for (struct node *node = graph->nodes; node < graph->nodes + graph->count; node++) {
            int score =
                node->end->finding == finding && !node->end->chosen && !(count && node->printed_for)
                    ? score_of(node)
                    : 0;
            if (score > best_score) best = node;
            if (score > best_score) best_score = score;
        }
        if (!best) break;
        best->end->chosen = true;
        append(finding, "chains", chain_from(past_launchers(best)));
        if (count) continue;
        first_score = best_score + (has_source(best->end) ? 1 << 24 : 0);
        const struct node *lead = best->end->edge && text_is(best->end->edge, "kind", "last-woken")
                                      ? best->end->next
                                      : best->end;
        if (lead != past_launchers(best) && lead->finding == finding)
            json_object_set(finding, "lead", json_object_get(lead->thread, "number"));
    }
    const struct node *only = find(graph, get_number(finding, "pid"), 0);
    if (!first_score && only && is_launcher(only)) put(finding, "brief", json_true());
    return json_object_get(finding, "brief") || json_object_get(finding, "unreadable")
               ? -1
               : first_score;
}

void chain_link(json_t *findings) {
    struct graph graph;
    json_t *sorted = json_array(), *scores = json_array();
    if (gather(&graph, findings)) {
        EACH (finding, findings) add_edges(&graph, finding);
        for (size_t i = 0; i < graph.count; i++)
            if (graph.nodes[i].visit == UNSEEN) measure(&graph, &graph.nodes[i]);
        EACH (finding, findings) {
            int score = add_chains(&graph, finding);
            size_t place = json_array_size(sorted);
            while (place && json_integer_value(json_array_get(scores, place - 1)) < score) place--;
            json_array_insert(sorted, place, finding);
            json_array_insert_new(scores, place, json_integer(score));
        }
        json_array_clear(findings);
        json_array_extend(findings, sorted);
    }
    for (size_t i = 0; i < graph.count; i++) json_decref(graph.nodes[i].edges);
    free(graph.nodes);
    json_decref(graph.index);
    json_decref(sorted);
    json_decref(scores);
}
