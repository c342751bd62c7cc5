/* `vow run`: starts the program under the shim and collects the findings of its whole tree. */
#pragma once

#include "shim/cli/output/finding_set.h"

struct run {
    struct finding_set findings;
    const char *on_finding, *expect;
    bool keep_environment, stats;
    double timeout; /* in seconds; 0 is none */
};

/* Returns the exit status, or dies by the program's signal. */
int run_program(struct run *run, char **arguments);
