/* Suppressions: `kind:glob` lines. */
#pragma once

#include "shim/cli/model/report.h"

struct suppress_rule {
    int kind;            /* enum finding_kind, or -1 for any */
    const char *pattern; /* for fnmatch */
    const char *glob;    /* as it was written, less its anchors; it may be a fingerprint */
    const char *file;    /* if it reads FILE:LINE, a pattern for the file... */
    long long line;      /* ...and that line */
};
typedef LIST(struct suppress_rule) suppress_rule_list;

/* Fills in `rules` and returns null. Otherwise it leaves them alone, and returns what is wrong with
 * the line whose number it has stored. */
const char *suppress_parse(struct arena *arena, const char *text, size_t size,
                           suppress_rule_list *rules, size_t *line);

/* Whether a rule covers the finding, or it is one of those that are always suppressed. */
bool suppress_matches(const suppress_rule_list *rules, const struct report *report);
