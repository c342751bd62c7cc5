/* The one reader and writer of reports in JSON. */
#pragma once

#include "shim/cli/model/report.h"

/* Writes one line. A report that was read from JSON keeps all that it had, known or not. */
void report_json_write(FILE *out, const struct report *report);

/* Why a line is not a report. One of the two is set. */
struct report_json_error {
    const char *syntax;     /* the parser's message */
    const char *bad_number; /* the key of a field that is not a whole number */
};

/* Reads one line, or returns null and fills in `error`. Another tool may have edited the line or
 * saved it again: 1.0 and "1" count as 1, and any other field of the wrong type as missing. The
 * caller checks the version and the kind. */
struct report *report_json_read(struct arena *arena, const char *line,
                                struct report_json_error *error);

/* Makes the JSON library end the command when memory runs out. It would otherwise call that a
 * syntax error, or leave a field out. */
void report_json_start(void);
