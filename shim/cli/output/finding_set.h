/* The findings of one command: suppression, grouping and printing. */
#pragma once

#include "shim/cli/base/map.h"
#include "shim/cli/output/suppress.h"

struct finding_set {
    const char *suppressions; /* a path, or null */
    FILE *text;               /* where the text goes, or null */
    bool is_verbose;
    /* Null, or it gets each new finding before that is printed, and says if it has added to it. */
    bool (*explain)(void *context, struct report *report);
    void *context;

    struct arena *arena;
    suppress_rule_list rules;
    report_list groups; /* the first report with each fingerprint, which counts the rest */
    report_list notices;
    struct map by_fingerprint;
    size_t suppressed;
    size_t changes; /* counts each new group, and each new test of an old one */
};

/* False, after a message, if the suppressions cannot be used. */
bool finding_set_open(struct finding_set *findings);

/* Prints the report and keeps it, unless it is a repeat. Returns false if it is suppressed. */
bool finding_set_add(struct finding_set *findings, struct report *report);

/* Prints the new ones once their counts are known. */
void finding_set_add_all(struct finding_set *findings, const report_list *reports);
