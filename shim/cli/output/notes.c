#include "shim/cli/output/notes.h"

#include "shim/cli/output/words.h"

enum { MOST_BARRIERS = 4 };

static void note_barriers(json_t *finding) {
    json_t *waits = json_object(), *arrivals;
    EACH (thread, json_object_get(finding, "threads")) {
        json_t *wait = json_object_get(thread, "wait");
        if (get_number(wait, "parties"))
            append(waits, get_text(wait, "address"), json_incref(wait));
    }
    const char *address;
    int count = 0;
    json_object_foreach (waits, address, arrivals) {
        const json_t *wait = json_array_get(arrivals, 0);
        if (count++ < MOST_BARRIERS)
            append(finding, "notes",
                   json_sprintf("barrier `%s` has %zu of %lld parties", get_text(wait, "object"),
                                json_array_size(arrivals), get_number(wait, "parties")));
    }
    json_decref(waits);
}

static void print_failed_create(FILE *out, const json_t *finding, const json_t *site) {
    fprintf(out, "a pthread_create failed (%s), at ", get_text(finding, "create_error"));
    words_frame(out, site);
}

void notes_add(json_t *finding) {
    long long lost = get_number(finding, "lost_in_fork");
    note_barriers(finding);
    if (json_object_get(finding, "create_error"))
        append(
            finding, "notes",
            json_printed(print_failed_create, finding, json_object_get(finding, "create_failed")));
    if (lost)
        append(finding, "notes",
               json_sprintf("this is the child of a fork, so its parent's %lld other thread%s gone",
                            lost, lost == 1 ? " is" : "s are"));
}
