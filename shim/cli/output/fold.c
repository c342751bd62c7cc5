#include "shim/cli/output/fold.h"

#include "shim/cli/output/words.h"

#include <stdlib.h>

static void print_key(FILE *out, const json_t *finding, const json_t *thread) {
    (void)finding;
    fprintf(out, "%s %s %s %s", get_text(thread, "fate"), get_text(thread, "state"),
            get_text(json_object_get(thread, "wait"), "call"),
            get_text(json_object_get(thread, "start"), "function"));
    EACH (job, json_object_get(thread, "jobs")) fputs(get_text(job, "name"), out);
    EACH (frame, json_object_get(thread, "backtrace")) fputs(get_text(frame, "offset"), out);
}

struct ranked {
    json_t *group;
    size_t rank, order;
};

static int by_rank(const void *a, const void *b) {
    const struct ranked *first = a, *second = b;
    return first->rank != second->rank    ? (first->rank > second->rank ? 1 : -1)
           : first->order > second->order ? 1
                                          : -1;
}

/* Moves a thread of a chain to the front of its group. */
static size_t rank_of(const json_t *finding, json_t *group) {
    enum { OFF_CHAIN = 1 << 10, ENDED = 1 << 30 };
    size_t place = 0;
    EACH (chain, json_object_get(finding, "chains"))
        EACH (step, chain) {
            place++;
            EACH (thread, get_number(step, "pid") == get_number(finding, "pid") ? group : NULL) {
                if (get_number(thread, "number") != get_number(step, "thread")) continue;
                json_array_insert(group, 0, thread);
                json_array_remove(group, thread_at + 1);
                return place;
            }
        }
    return (text_is(json_array_get(group, 0), "fate", "alive") ? OFF_CHAIN : ENDED) +
           json_array_size(group);
}

json_t *fold_threads(const json_t *finding) {
    json_t *by_key = json_object(), *groups = json_array(), *group;
    EACH (thread, json_object_get(finding, "threads")) {
        json_t *key = json_printed(print_key, finding, thread);
        append(by_key, key ? json_string_value(key) : "", json_incref(thread));
        json_decref(key);
    }
    struct ranked *ranked = calloc(json_object_size(by_key) + 1, sizeof *ranked);
    size_t count = 0;
    const char *key;
    json_object_foreach (ranked ? by_key : NULL, key, group) {
        ranked[count] = (struct ranked){group, rank_of(finding, group), count};
        count++;
    }
    if (count) qsort(ranked, count, sizeof *ranked, by_rank);
    for (size_t i = 0; i < count; i++) json_array_append(groups, ranked[i].group);
    free(ranked);
    json_decref(by_key);
    return groups;
}
