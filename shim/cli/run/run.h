/* `vow run`: starts the program under the library, and turns what happens into a status. */
#pragma once

#include "shim/cli/run/settings.h"

/* Returns the exit status, or dies by the program's signal. */
int run_program(struct settings *settings, char **arguments);

/* The status for --expect. */
int run_judge_expectation(const struct settings *settings);

/* Dies by the signal, and leaves no core file. */
int run_die_as_program(int number);
