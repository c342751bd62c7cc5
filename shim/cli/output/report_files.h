/* The files that findings are written to. While a run is under way none of them looks like a pass,
 * and each is whole at every moment. */
#pragma once

#include "shim/cli/model/report.h"

#include <limits.h>
#include <sys/stat.h>

enum report_file { FILE_JSON, FILE_JUNIT, FILE_SARIF, FILE_DOT, FILE_IN_FOLDER, REPORT_FILES };

struct report_files {
    const char *paths[REPORT_FILES]; /* null for those not wanted; - is standard output */
    const char *folder;              /* in which this run gets a file of its own */
    struct report *unfinished;       /* what stands in for a result, for as long as there is none */
    bool failed[REPORT_FILES];
    char own[PATH_MAX];
};

/* For a run of `program` that is about to start. False, after a message, if the folder cannot be
 * used. */
bool report_files_begin(struct report_files *files, const char *program);

/* Writes the findings so far to those that are plain files. */
void report_files_update(struct report_files *files, const report_list *findings);

/* Writes them all for the last time. False, after one message a file, on failure. */
bool report_files_end(struct report_files *files, const report_list *findings, bool finished);

/* Adds to the JSON file, as preloaded processes do side by side. */
void report_files_append(struct report_files *files, const report_list *findings);

bool report_files_use_stdout(const struct report_files *files);

/* Whether a report is to be written to this file or pipe, under any name. */
bool report_files_go_to(const struct report_files *files, const struct stat *where);
