/* Suppressions: `kind:glob` lines. */
#pragma once

#include "shim/cli/base/json.h"

/* Returns an array of rules; or null, with the bad line's number and what is wrong with it. */
json_t *suppress_parse(const char *text, size_t size, size_t *line, const char **problem);

/* Whether a rule covers the finding, or it is one of those that are always suppressed. */
bool suppress_matches(const json_t *rules, const json_t *finding);

/* Whether this names a kind of finding. */
bool suppress_is_kind(const char *word);
