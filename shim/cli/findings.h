/* The findings of one command: suppression, grouping, printing and the report files. */
#pragma once

#include "value.h"

#include <stdio.h>

enum findings_file { FILE_JSON, FILE_JUNIT, FILE_SARIF, FILE_DOT, FINDINGS_FILES };

struct findings {
    const char *paths[FINDINGS_FILES]; /* null for those not wanted */
    const char *suppressions;
    FILE *text; /* where the text goes */
    json_t *rules, *groups, *by_fingerprint;
    size_t suppressed;
    bool failed[FINDINGS_FILES];
};

/* Prints "vow: ..." on standard error. */
void complain(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* False, after a message, if the suppressions cannot be used. */
bool findings_open(struct findings *findings);

/* Takes the finding, and prints it unless it is a repeat. Returns false if it is suppressed. */
bool findings_add(struct findings *findings, json_t *finding);

/* Writes one file, or each. `mode` is fopen's. False, after one message a file, on failure. */
bool findings_write_one(struct findings *findings, enum findings_file file, const char *mode);
bool findings_write(struct findings *findings);

/* Adds the findings of a JSON Lines file. False, after a message, if any line is not one. */
bool findings_load(struct findings *findings, const char *path);

void findings_close(struct findings *findings);

/* Reads to the end. The caller frees the result, which is null on failure. */
char *read_all(int descriptor, size_t *size);
char *read_path(const char *path, size_t *size);
