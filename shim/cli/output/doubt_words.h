/* Says why the state of a process is no proof, and what would make it one. */
#pragma once

#include "shim/cli/model/snapshot.h"

/* The process has its details. */
const char *doubt_words_of(const struct process *process);
