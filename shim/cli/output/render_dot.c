/* The wait graph, for Graphviz. */
#include "shim/cli/base/map.h"
#include "shim/cli/base/printable.h"
#include "shim/cli/output/escape.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/words.h"

static void dot(FILE *out, const char *before, const char *text) {
    fputs(before, out);
    escape(out, text, "\"\\", "\\%c");
}

/* An edge may lead into another report's process, whose state may have been folded into an equal
 * one. Returns SIZE_MAX if there is none. */
static size_t cluster_of(const report_list *reports, long long pid) {
    for (size_t id = 0; id < reports->count; id++) {
        const struct report *report = reports->items[id];
        bool has_pid = report->pid == pid;
        FOR_EACH (other, report->other_pids)
            has_pid |= other->id == pid && report->kind == FINDING_TIMEOUT;
        if (has_pid && report_is_whole_process(report)) return id;
    }
    return SIZE_MAX;
}

static void print_edge(FILE *out, const report_list *reports, size_t id,
                       const struct report_edge *edge) {
    size_t cluster = edge->pid ? cluster_of(reports, edge->pid) : id;
    fprintf(out, "  t%zu_%lld -> ", id, edge->from);
    if (cluster == SIZE_MAX || !edge->to)
        fprintf(out, "\"%s %lld\"", edge->pid ? "process" : "tid",
                edge->pid ? edge->pid : edge->tid);
    else
        fprintf(out, "t%zu_%lld", cluster, edge->to);
    fputs(edge->kind.id == RESOURCE_LAST_WAKER          ? " [style=dashed, "
          : report_is_whole_process(reports->items[id]) ? " ["
                                                        : " [color=red, ",
          out);
    dot(out, "label=\" ",
        edge->kind.id == PROMISE_THREAD   ? "join"
        : edge->kind.id == RESOURCE_CHILD ? "child"
                                          : edge->name);
    fputs("\"];\n", out);
}

/* A wait with no edge: its promise may still have an owner, such as one that has ended. */
static void print_wait(FILE *out, size_t id, const struct report *report,
                       const struct report_thread *thread) {
    const char *name = *thread->wait->promise ? thread->wait->promise : thread->wait->object;
    long long number = thread->number, owner = 0;
    FOR_EACH (promise, report->promises)
        if (!strcmp(promise->name, name)) owner = promise->owner;
    if (!owner)
        fprintf(out, "    u%zu_%lld [label=\"no known owner\", style=dashed];\n", id, number);
    fprintf(out, "    t%zu_%lld -> %c%zu_%lld", id, number, owner ? 't' : 'u', id,
            owner ? owner : number);
    dot(out, " [label=\" ", name);
    fputs("\"];\n", out);
}

/* The thread that misses the lead, where no edge says so: one that waits for what the lead has set
 * or left with, or the last of the first chain to wait for no one in particular. */
static long long waiter_for(const struct report *report, const struct map *with_edges) {
    long long found = 0;
    FOR_EACH (edge, report->edges) {
        if (edge->to == report->lead && !edge->pid) return 0;
        FOR_EACH (promise, report->promises)
            if (promise->owner == report->lead && promise->address == edge->address)
                found = edge->from;
    }
    if (!found && report->chains.count)
        FOR_EACH (step, report->chains.items[0]->steps)
            if (!found && step->pid == report->pid &&
                !map_get(with_edges, MAP_NUMBERS(step->thread, 1)))
                found = step->thread;
    return found == report->lead ? 0 : found;
}

static void print_node(FILE *out, struct arena *scratch, size_t id,
                       const struct report_thread *thread, bool is_culprit) {
    struct arena_stream label;
    words_short_name(arena_stream_open(&label), report_thread_label(thread));
    fprintf(out, "    t%zu_%lld [label=\"thread %lld", id, thread->number, thread->number);
    dot(out, "\\n", arena_stream_close(&label, scratch));
    if (thread->fate != FATE_ALIVE) dot(out, "\\n", words_fate(thread));
    fputs(is_culprit ? "\", style=filled, fillcolor=mistyrose, color=red];\n" : "\"];\n", out);
}

/* A cycle has no one culprit, but its edges are red. */
static void print_cluster(FILE *out, size_t id, const struct report *report, bool is_first) {
    struct arena *scratch = arena_new();
    struct map with_edges = {0};
    FOR_EACH (edge, report->edges)
        map_put(scratch, &with_edges, MAP_NUMBERS(edge->from, edge->kind.id != RESOURCE_LAST_WAKER),
                edge);
    long long culprit = !is_first             ? 0
                        : report->lead        ? report->lead
                        : report->edges.count ? 0
                                              : report->thread,
              waiter = culprit && report->lead ? waiter_for(report, &with_edges) : 0;
    fprintf(out, "  subgraph cluster%zu {\n", id);
    dot(out, "    label=\"", words_kind(report));
    if (report_is_whole_process(report)) dot(out, ": ", base_name(report->program));
    fputs("\";\n", out);
    FOR_EACH (thread, report->threads) {
        print_node(out, scratch, id, thread, culprit && thread->number == culprit);
        if (waiter && thread->number == waiter)
            fprintf(out,
                    "    t%zu_%lld -> t%zu_%lld [style=dashed, color=red, label=\" misses\"];\n",
                    id, waiter, id, culprit);
        else if (thread->wait && !map_get(&with_edges, MAP_NUMBERS(thread->number, 0)) &&
                 !map_get(&with_edges, MAP_NUMBERS(thread->number, 1)))
            print_wait(out, id, report, thread);
    }
    fputs("  }\n", out);
    arena_release(scratch);
}

/* Each process of a finding has a cluster of its own. */
void render_dot(FILE *out, const report_list *reports) {
    report_list clusters = {0};
    FOR_EACH (report, *reports) {
        if (report->is_background && render_is_aside(report, reports)) continue;
        report_list_add(&clusters, report);
        FOR_EACH (other, report->processes)
            if (other->kind >= 0) report_list_add(&clusters, other);
    }
    fputs("digraph vow {\n  node [shape=box];\n", out);
    for (size_t id = 0; id < clusters.count; id++)
        print_cluster(out, id, clusters.items[id], *clusters.items[id]->summary);
    for (size_t id = 0; id < clusters.count; id++)
        FOR_EACH (edge, clusters.items[id]->edges) print_edge(out, &clusters, id, edge);
    fputs("}\n", out);
    report_list_free(&clusters);
}
