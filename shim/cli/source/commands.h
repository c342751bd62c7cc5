/* What a process was run for: its command line, and the test that it is part of. */
#pragma once

#include "shim/cli/source/source.h"

/* Words that each end in NUL, as a command for a shell. A very long one ends in "...". */
const char *commands_quote(struct arena *arena, const char *words, size_t size);

/* The command of the topmost program between a live process and its harness, such as a test's
 * script; or "". The search ends at `root`. */
const char *commands_above(struct arena *arena, pid_t pid, pid_t root);

/* Gives the process's report its test, and sets `is_harness` and `is_detached`. A parent comes
 * first. */
void commands_add(struct process *process, pid_t root);
