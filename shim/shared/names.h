/* The words of the tables in core/model/kinds.h. */
#pragma once

#include "core/model/kinds.h"

struct names {
    const char *const *words;
    int count;
};

extern const struct names names_of_findings, names_of_causes, names_of_promises, names_of_statuses,
    names_of_calls, names_of_fates, names_of_modes;

/* The first value with this word, or -1. */
int names_find(const struct names *names, const char *word);
