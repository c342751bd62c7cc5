/* The wait graph, for Graphviz. */
#include "shim/cli/output/escape.h"
#include "shim/cli/output/render.h"
#include "shim/cli/output/words.h"

#include <stdint.h>

static void dot(FILE *out, const char *before, const char *text) {
    fputs(before, out);
    escape(out, text, "\"\\", "\\%c");
}

/* An edge may lead into another finding's process, whose state may have been folded into an equal
 * one. */
static size_t cluster_of(const json_t *findings, size_t own, long long pid) {
    EACH (finding, findings) {
        bool has = get_number(finding, "pid") == pid;
        EACH (other, json_object_get(finding, "other_pids"))
            has |= json_integer_value(other) == pid;
        if (has && text_is(finding, "kind", get_text(json_array_get(findings, own), "kind")))
            return finding_at;
    }
    return SIZE_MAX;
}

static void print_edge(FILE *out, const json_t *findings, size_t id, const json_t *edge) {
    long long pid = get_number(edge, "pid"), to = get_number(edge, "to");
    size_t cluster = pid ? cluster_of(findings, id, pid) : id;
    fprintf(out, "  t%zu_%lld -> ", id, get_number(edge, "from"));
    if (cluster == SIZE_MAX || !to)
        fprintf(out, "\"%s %lld\"", pid ? "process" : "tid", pid ? pid : get_number(edge, "tid"));
    else
        fprintf(out, "t%zu_%lld", cluster, to);
    fputs(text_is(edge, "kind", "last-woken")                    ? " [style=dashed, "
          : words_is_whole_process(json_array_get(findings, id)) ? " ["
                                                                 : " [color=red, ",
          out);
    dot(out, "label=\" ",
        text_is(edge, "kind", "thread")  ? "join"
        : text_is(edge, "kind", "child") ? "child"
                                         : get_text(edge, "name"));
    fputs("\"];\n", out);
}

/* A wait with no edge: its promise may still have an owner, such as one that has ended. */
static void print_wait(FILE *out, size_t id, const json_t *finding, const json_t *thread) {
    const json_t *wait = json_object_get(thread, "wait");
    const char *name = get_text(wait, *get_text(wait, "promise") ? "promise" : "object");
    long long number = get_number(thread, "number"), owner = 0;
    EACH (promise, json_object_get(finding, "promises"))
        if (text_is(promise, "name", name)) owner = get_number(promise, "owner");
    if (!owner)
        fprintf(out, "    u%zu_%lld [label=\"no known owner\", style=dashed];\n", id, number);
    fprintf(out, "    t%zu_%lld -> %c%zu_%lld", id, number, owner ? 't' : 'u', id,
            owner ? owner : number);
    dot(out, " [label=\" ", name);
    fputs("\"];\n", out);
}

static void print_cluster(FILE *out, size_t id, const json_t *finding) {
    json_t *with_edges = json_object();
    char key[24];
    EACH (edge, json_object_get(finding, "edges")) {
        snprintf(key, sizeof key, "%lld", get_number(edge, "from"));
        put(with_edges, key, json_true());
    }
    fprintf(out, "  subgraph cluster%zu {\n", id);
    dot(out, "    label=\"",
        text_is(finding, "cause", "inspected") ? "inspect" : get_text(finding, "kind"));
    if (words_is_whole_process(finding)) dot(out, ": ", base_name(get_text(finding, "program")));
    fputs("\";\n", out);
    EACH (thread, json_object_get(finding, "threads")) {
        snprintf(key, sizeof key, "%lld", get_number(thread, "number"));
        fprintf(out, "    t%zu_%s [label=\"thread %s", id, key, key);
        dot(out, "\\n", get_text(json_object_get(thread, "start"), "function"));
        fputs("\"];\n", out);
        if (json_object_get(thread, "wait") && !json_object_get(with_edges, key))
            print_wait(out, id, finding, thread);
    }
    fputs("  }\n", out);
    json_decref(with_edges);
}

void render_dot(FILE *out, const json_t *findings) {
    fputs("digraph vow {\n  node [shape=box];\n", out);
    EACH (finding, findings) print_cluster(out, finding_at, finding);
    EACH (finding, findings)
        EACH (edge, json_object_get(finding, "edges")) print_edge(out, findings, finding_at, edge);
    fputs("}\n", out);
}
