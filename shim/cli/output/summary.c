#include "shim/cli/output/summary.h"

#include "shim/cli/output/chain.h"
#include "shim/cli/output/fingerprint.h"
#include "shim/cli/output/notes.h"
#include "shim/cli/output/words.h"
#include "shim/shared/names.h"

enum { MOST_NAMED = 4 };

/* A team's shares follow it, under the same name. */
static void print_promises(FILE *out, const json_t *promises) {
    size_t count = 0;
    EACH (promise, promises) {
        if (promise_at && text_is(promise, "kind", "share") &&
            text_is(json_array_get(promises, promise_at - 1), "address",
                    get_text(promise, "address")))
            continue;
        if (count++ < MOST_NAMED)
            fprintf(out, "%s%s`%s`", promise_at ? ", " : "",
                    text_is(promise, "kind", "share") ? "its share of " : "",
                    get_text(promise, "name"));
    }
    if (count > MOST_NAMED) fprintf(out, " and %zu more", count - MOST_NAMED);
}

static void print_field(FILE *out, const json_t *finding, char field) {
    const json_t *thread = words_find_thread(finding, get_number(finding, "thread"));
    const json_t *jobs = json_object_get(thread, "jobs");
    const char *expression = get_text(json_object_get(finding, "site"), "expression");
    size_t parties = 0;
    EACH (party, json_object_get(finding, "threads")) parties += text_is(party, "role", "party");
    if (field == 't' && jobs)
        fprintf(out, "task `%s` on ",
                get_text(json_array_get(jobs, json_array_size(jobs) - 1), "name"));
    if (field == 't') words_thread(out, finding, thread);
    if (field == 'f') fputs(words_fate(thread), out);
    if (field == 'p') print_promises(out, json_object_get(finding, "promises"));
    if (field == 'o') fprintf(out, "`%s`", *expression ? expression : get_text(finding, "object"));
    if (field == 'a') fputs(text_is(finding, "kind", "bad-set") ? "set" : "handed over", out);
    const json_t *lead =
        field == 'l' ? words_find_thread(finding, get_number(finding, "lead")) : NULL;
    if (lead) fputs("; the waits lead to ", out);
    if (lead) words_thread(out, finding, lead);
    if (field == 'n') fprintf(out, "%zu thread%s", parties, parties == 1 ? "" : "s");
}

static const char *template_for(const json_t *finding) {
    static const char *const by_kind[] = {FINDING_TABLE(FOURTH_OF_FIVE)}, *const by_cause[] = {
                                                                              CAUSE_TABLE(
                                                                                  LAST_OF_THREE)};
    int kind = names_find(&names_of_findings, get_text(finding, "kind"));
    int cause = names_find(&names_of_causes, get_text(finding, "cause"));
    return cause > CAUSE_NONE ? by_cause[cause] : by_kind[kind < 0 ? FINDING_NOTICE : kind];
}

static void print_headline(FILE *out, const json_t *finding, const json_t *unused) {
    (void)unused;
    for (const char *at = template_for(finding); *at; at++)
        if (*at == '%')
            print_field(out, finding, *++at);
        else
            fputc(*at, out);
}

void summary_add(json_t *finding) {
    if (words_is_whole_process(finding)) {
        json_t *alone = json_pack("[O]", finding);
        if (!json_object_get(finding, "chains")) chain_link(alone);
        json_decref(alone);
        notes_add(finding);
    }
    put(finding, "summary", json_printed(print_headline, finding, NULL));
    put(finding, "fingerprint", fingerprint_of(finding, FINGERPRINT_BY_LINE));
}
