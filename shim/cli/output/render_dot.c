/* The wait graph, for Graphviz. */
#include "shim/cli/output/escape.h"
#include "shim/cli/output/render.h"

static void dot(FILE *out, const char *before, const char *text) {
    fputs(before, out);
    escape(out, text, "\"\\", "\\%c");
}

static void dot_waits(FILE *out, size_t id, const json_t *finding, const json_t *thread) {
    const json_t *wait = json_object_get(thread, "wait");
    const char *name = get_text(wait, *get_text(wait, "promise") ? "promise" : "object");
    long long number = get_number(thread, "number"), owner = 0;
    if (!wait) return;
    EACH (promise, json_object_get(finding, "promises"))
        if (text_is(promise, "name", name)) owner = get_number(promise, "owner");
    if (!owner)
        fprintf(out, "    u%zu_%lld [label=\"no known owner\", style=dashed];\n", id, number);
    fprintf(out, "    t%zu_%lld -> %c%zu_%lld", id, number, owner ? 't' : 'u', id,
            owner ? owner : number);
    dot(out, " [label=\" ", name);
    fputs("\"];\n", out);
}

void render_dot(FILE *out, const json_t *findings) {
    fputs("digraph vow {\n  node [shape=box];\n", out);
    EACH (finding, findings) {
        const json_t *edges = json_object_get(finding, "edges");
        fprintf(out, "  subgraph cluster%zu {\n", finding_at);
        dot(out, "    label=\"", get_text(finding, "kind"));
        fputs("\";\n", out);
        EACH (thread, json_object_get(finding, "threads")) {
            long long number = get_number(thread, "number");
            fprintf(out, "    t%zu_%lld [label=\"thread %lld", finding_at, number, number);
            dot(out, "\\n", get_text(json_object_get(thread, "start"), "function"));
            fputs("\"];\n", out);
            if (!json_array_size(edges)) dot_waits(out, finding_at, finding, thread);
        }
        EACH (edge, edges) {
            fprintf(out, "    t%zu_%lld -> t%zu_%lld", finding_at, get_number(edge, "from"),
                    finding_at, get_number(edge, "to"));
            dot(out, " [color=red, label=\" ",
                text_is(edge, "kind", "thread") ? "join" : get_text(edge, "name"));
            fputs("\"];\n", out);
        }
        fputs("  }\n", out);
    }
    fputs("}\n", out);
}
