/* Suppression files: `kind:glob` lines. No input or output happens here. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

enum { SUPPRESSIONS_ERROR_SIZE = 320 };

struct suppressions {
    struct suppression *first; /* all zeroes suppresses nothing */
};

/* Adds the rules in `bytes`. On failure `error` names the line and what is wrong with it. The list
 * must be freed either way. */
bool suppressions_parse(struct suppressions *list, const char *bytes, size_t size,
                        char error[SUPPRESSIONS_ERROR_SIZE]);
bool suppressions_match(const struct suppressions *list, json_t *finding);
void suppressions_free(struct suppressions *list);
