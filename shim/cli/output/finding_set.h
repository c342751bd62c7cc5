/* The findings of one command: suppression, grouping, printing and the report files. */
#pragma once

#include "shim/cli/base/json.h"

#include <stdio.h>

enum finding_set_file { FILE_JSON, FILE_JUNIT, FILE_SARIF, FILE_DOT, FINDING_SET_FILES };

struct finding_set {
    const char *paths[FINDING_SET_FILES]; /* null for those not wanted */
    const char *suppressions;
    FILE *text; /* where the text goes */
    json_t *rules, *groups, *by_fingerprint;
    size_t suppressed;
    bool failed[FINDING_SET_FILES];
};

/* False, after a message, if the suppressions cannot be used. */
bool finding_set_open(struct finding_set *findings);

/* Takes the finding, and prints it unless it is a repeat. Returns false if it is suppressed. */
bool finding_set_add(struct finding_set *findings, json_t *finding);

/* Writes one file, or each. `mode` is fopen's. False, after one message a file, on failure. */
bool finding_set_write_one(struct finding_set *findings, enum finding_set_file file,
                           const char *mode);
bool finding_set_write(struct finding_set *findings);

/* Adds the findings of a JSON Lines file. False, after a message, if any line is not one. */
bool finding_set_load(struct finding_set *findings, const char *path);

void finding_set_close(struct finding_set *findings);
