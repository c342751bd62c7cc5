/* The findings of one command: suppression, grouping and printing. */
#pragma once

#include "shim/cli/base/json.h"

struct finding_set {
    const char *suppressions;
    FILE *text; /* where the text goes, or null */
    json_t *rules, *groups, *by_fingerprint;
    size_t suppressed;
};

/* False, after a message, if the suppressions cannot be used. */
bool finding_set_open(struct finding_set *findings);

/* Takes the finding, and prints it unless it is a repeat. Returns false if it is suppressed. */
bool finding_set_add(struct finding_set *findings, json_t *finding);

/* Takes an array of them, and prints the new ones once their counts are known. */
void finding_set_add_all(struct finding_set *findings, json_t *more);
